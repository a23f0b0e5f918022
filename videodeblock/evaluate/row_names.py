"""The names of a comparison's rows."""

import os
from collections.abc import Iterable, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

from videodeblock.evaluate.results import DECODED
from videodeblock.methods.spec import split_label

_ORIGINAL = "original"  # in the page's menus


def labelled_methods(methods: Any) -> list[tuple[str | None, Any]]:
    """From one SPEC, a mapping from labels, or a list in which text may be `LABEL=SPEC`."""
    if isinstance(methods, Mapping):
        return [(str(label), method) for label, method in methods.items()]
    listed = [methods] if isinstance(methods, str) else methods
    return [split_label(method) if isinstance(method, str) else (None, method) for method in listed]


def labelled_files(files: Any) -> list[tuple[str, Path]]:
    """Likewise, but a file's own name is never taken for `LABEL=FILE`."""
    if isinstance(files, Mapping):
        return [(str(label), Path(file)) for label, file in files.items()]
    found = []
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        label, path = split_label(file) if isinstance(file, str) and not Path(file).exists() else (None, file)
        found.append((label or str(Path(path)), Path(path)))
    return found


def distinct(names: Iterable[str]) -> list[str]:
    """A name that is taken gets a number."""
    taken = [DECODED, _ORIGINAL]
    for name in names:
        numbered = (f"{name} #{number}" for number in count(2))
        taken.append(next(each for each in chain([name], numbered) if each not in taken))
    return taken[2:]
