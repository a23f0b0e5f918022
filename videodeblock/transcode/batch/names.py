"""What outputs are called."""

import os
from pathlib import Path

from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.source import PathLike
from videodeblock.media.input.spool import PIPE

CLEAN_MARK = ".clean"


def is_folder(output: PathLike) -> bool:
    return os.fspath(output).endswith(("/", os.sep)) or Path(output).is_dir()


def output_name(path: Path, title: int | None = None, suffix: str = ".mkv") -> str:
    """Such as `film.clean.mkv`, `photo.clean.png` or `FILM.title-02.clean.mkv`."""
    stem = read_disc(path).name if is_disc(path) else path.stem
    return f"{stem}{'' if title is None else f'.title-{title:02}'}{CLEAN_MARK}{'.png' if is_still(path) else suffix}"


def default_suffix(profile: str | None) -> str:
    return ".mp4" if profile == "device" else ".mkv"


def home_of(path: Path) -> Path:
    """The folder in which an input lies. A disc's output does not go into the disc."""
    return (read_disc(path).path if is_disc(path) else path).parent


def output_for(path: Path, output: PathLike | None, title: int | None = None, suffix: str = ".mkv") -> Path:
    if output is not None and not is_folder(output):
        return Path(output)
    if path == PIPE:
        raise UsageError("piped input has no name, so the output needs one")
    return (home_of(path) if output is None else Path(output)) / output_name(path, title, suffix)
