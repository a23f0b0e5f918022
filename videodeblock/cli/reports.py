"""Where a command may put its reports. `--json` is easily taken for a switch, and then names a video."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from videodeblock.core.errors import UsageError

# What the first bytes of each command's earlier reports hold.
_SIGNATURES = {
    ("clean", "--json"): rb'\{\s*"input": .*"output": .*"method": |\[\s*\{\s*"status": .*"input": .*"output": ',
    (
        "inspect",
        "--json",
    ): rb'\{\s*"input": [^\n]*\s*"(container|picture|titles)": |\[\s*\{\s*"input": [^\n]*\s*"action": ',
    ("methods", "--json"): rb'\{\s*"presets": .*"methods": ',
    ("compare", "--json"): rb'\{\s*"format": .*"videodeblock": ',
    ("compare", "--csv"): rb"input,method,",
    ("compare", "--html"): rb"<!doctype html>.*<title>videodeblock comparison</title>",
}
_HEAD_BYTES = 1 << 16


def check_reports(
    command: str, reports: Mapping[str, str | None], own_files: Iterable[str | Path | None], overwrite: bool
) -> None:
    """Before the work: refuses a report, by flag, that would replace anything but nothing or its like."""
    from videodeblock.media.input.dvd import is_disc, read_disc

    taken = [Path(name) for name in own_files if name and any(reports.values())]
    taken += [file for path in taken if is_disc(path) for file in read_disc(path).files]
    for flag, name in reports.items():
        if not name or (name == "-" and flag == "--json"):
            continue
        path = Path(name)
        if any(_is_same_file(path, other) for other in taken):
            raise UsageError(f"{path} is one of the job's own files, and cannot take the report of {flag}")
        if not path.parent.is_dir() or path.is_dir():
            raise UsageError(f"cannot write {path}: it is a folder, or its folder does not exist")
        if path.is_file() and not overwrite and not _is_replaceable(path, _SIGNATURES[command, flag]):
            raise UsageError(
                f"{flag} takes a file name, and {path} is no earlier report of its kind; --overwrite replaces it"
            )
        taken.append(path)


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _is_replaceable(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or re.match(signature, head, re.DOTALL) is not None


def write_json(target: str | None, data: Any) -> None:
    if target == "-":
        print(json.dumps(data, indent=2))
    elif target:
        Path(target).write_text(json.dumps(data, indent=2) + "\n", "utf-8")
