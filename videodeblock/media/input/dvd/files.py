"""Recognizes a disc, and finds its files."""

import os
import re
from pathlib import Path

from videodeblock.media.input.dvd.extent import Extent
from videodeblock.media.input.dvd.image import is_image

TABLES_NAME = re.compile(r"(?:VIDEO_TS|VTS_(\d\d)_0)\.(?:IFO|BUP)", re.IGNORECASE)
"""Its group is the title set."""


def is_disc(path: Path) -> bool:
    """Whether it is a VIDEO_TS folder (under any name), its parent, one of its IFO or BUP files, or an image."""
    try:
        return video_folder(path) is not None or is_image(path)
    except OSError:  # whoever opens it as a plain file says why that fails
        return False


def video_folder(path: Path) -> Path | None:
    if not path.is_dir():
        return path.parent if TABLES_NAME.fullmatch(path.name) and path.is_file() else None
    entries = sorted(path.iterdir())
    for entry in entries:
        if entry.name.upper() == "VIDEO_TS" and entry.is_dir():
            return entry
    has_tables = any(TABLES_NAME.fullmatch(entry.name) for entry in entries)
    return path if has_tables or _absolute(path).name.upper() == "VIDEO_TS" else None


def disc_root(folder: Path) -> Path:
    """The folder that bears the disc's name."""
    folder = _absolute(folder)
    return folder.parent if folder.name.upper() == "VIDEO_TS" else folder


def folder_files(folder: Path) -> dict[str, Extent]:
    """By their names in capitals."""
    paths = sorted(folder.iterdir(), reverse=True)
    return {path.name.upper(): Extent(path, 0, path.stat().st_size) for path in paths if path.is_file()}


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100, since `resolve` would take the name of a link's target
