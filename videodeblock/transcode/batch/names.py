"""What outputs are called."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.source import PathLike
from videodeblock.media.input.spool import PIPE
from videodeblock.transcode.resume.destination import fitted_name


def is_folder(output: PathLike) -> bool:
    return os.fspath(output).endswith(("/", os.sep)) or Path(output).is_dir()


def stem_of(path: Path) -> str:
    return read_disc(path).name if is_disc(path) else path.stem


def output_name(path: Path, options: Mapping[str, Any], stem: str | None = None, number: int = 1) -> str:
    """Such as `film.clean.mkv`, `photo.clean.png` or `FILM.title-02.chapter-03.clean.mkv`."""
    title, chapters = options["title"], options["chapters"]
    parts = "" if title is None else f".title-{title:02}"
    if chapters:
        parts += (
            f".chapter-{chapters[0]:02}"
            if len(chapters) == 1
            else f".chapters-{chapters[0]:02}-{min(chapters[-1], 999):02}"
        )
    before, _, after = options["name"].partition("{stem}")
    stem, suffix = (
        stem or stem_of(path),
        ".png" if is_still(path) else ".mp4" if options["profile"] == "device" else ".mkv",
    )
    return fitted_name(before + stem, f"{parts}{f'.{number}' * (number > 1)}{after.replace('{stem}', stem)}{suffix}")


def home_of(path: Path) -> Path:
    """The folder in which an input lies. A disc's output does not go into the disc."""
    return (read_disc(path).path if is_disc(path) else path).parent


def output_for(path: Path, output: PathLike | None, options: Mapping[str, Any]) -> Path:
    if output is not None and not is_folder(output):
        return Path(output)
    if path == PIPE:
        raise UsageError("piped input has no name, so the output needs one")
    return (home_of(path) if output is None else Path(output)) / output_name(path, options)


def key_of(path: Path) -> str:
    return os.path.realpath(path).casefold()  # many file systems ignore case
