"""Pairs many inputs with their outputs."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from videodeblock.media.image.still import INPUT_SUFFIXES
from videodeblock.media.input.dvd import is_disc
from videodeblock.transcode.files.destination import WORK_SUFFIX
from videodeblock.transcode.files.names import CLEAN_MARK, output_name

_VIDEO_SUFFIXES = [
    ".3g2",
    ".3gp",
    ".asf",
    ".avi",
    ".dat",
    ".divx",
    ".dv",
    ".f4v",
    ".flv",
    ".m1v",
    ".m2t",
    ".m2ts",
    ".m2v",
    ".m4v",
    ".mjpeg",
    ".mjpg",
    ".mkv",
    ".mod",
    ".mov",
    ".mp4",
    ".mpe",
    ".mpeg",
    ".mpg",
    ".mts",
    ".mxf",
    ".ogm",
    ".ogv",
    ".rm",
    ".rmvb",
    ".tod",
    ".ts",
    ".vob",
    ".vro",
    ".webm",
    ".wmv",
    ".y4m",
    ".iso",
]


def pair_outputs(inputs: Sequence[Path], folder: Path | None) -> list[tuple[Path, Path]]:
    """Each input file once, with an output of its own. A folder's tree is mirrored into `folder`."""
    places: dict[Path, tuple[Path, Path]] = {}
    for given in inputs:
        for path in _files_under(given) if given.is_dir() and not is_disc(given) else [given]:
            within = path.parent.relative_to(given) if path != given else Path()
            places.setdefault(path.resolve(), (path, path.parent if folder is None else folder / within))

    def key(path: Path) -> str:
        return str(path.resolve()).casefold()  # many file systems ignore case

    plain = Counter(key(place / output_name(path)) for path, place in places.values())
    pairs, taken = [], {key(path) for path in places}
    for path, place in places.values():
        output = place / output_name(path)
        if plain[key(output)] > 1 or key(output) in taken:  # film.avi and film.mpg keep their suffixes
            output, number = place / f"{path.name}{CLEAN_MARK}{output.suffix}", 1
            while key(output) in taken or key(output) in plain:
                number += 1
                output = place / f"{path.name}.{number}{CLEAN_MARK}{output.suffix}"
        taken.add(key(output))
        pairs.append((path, output))
    return pairs


def in_numbered_order(paths: Sequence[Path]) -> list[Path]:
    """part2 comes before part10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)))


def _files_under(folder: Path) -> Iterator[Path]:
    """Videos and stills, but not hidden files or our own outputs."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not name.endswith(WORK_SUFFIX))
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in (*_VIDEO_SUFFIXES, *INPUT_SUFFIXES) and not path.stem.endswith(CLEAN_MARK):
                yield path
