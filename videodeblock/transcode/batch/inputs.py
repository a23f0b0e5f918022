"""Finds a batch's inputs, and gives each an output of its own."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.image.kinds import holds_video
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.source import PathLike
from videodeblock.transcode.batch.names import CLEAN_MARK, default_suffix, home_of, is_folder, output_name
from videodeblock.transcode.options import ALL_TITLES
from videodeblock.transcode.resume.destination import WORK_SUFFIX

# Contents decide what is a video. One that is named so and cannot be read has failed, where any other file is skipped.
_VIDEO_NAME = re.compile(
    r"\.(3g[2p]|asf|avi|divx|dv|f4v|flv|m[124]v|m2ts?|mjpe?g|mkv|mov|mp4|mpe|mpe?g|mts|mxf|og[mv]|rm|rmvb|tod|ts|vob|vro|webm|wmv|y4m)"
)


class Entry(NamedTuple):
    input: Path
    output: Path
    title: int | None = None


@dataclass
class Batch:
    entries: list[Entry] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    """The files of its folders that are neither video nor still."""
    unreadable: list[tuple[Path, str]] = field(default_factory=list)
    """With the reason."""

    @property
    def notes(self) -> list[str]:
        reasons = {True: "a link to a folder", False: "neither a video nor a still"}
        return [f"skipped {path}: {reasons[path.is_dir()]}" for path in self.skipped]


def find_batch(inputs: Sequence[Path], output: PathLike | None, options: Mapping[str, Any]) -> Batch | None:
    """Each input once, with a folder's tree mirrored into `output`. None if they make one output."""
    title, suffix = options["title"], default_suffix(options["profile"])
    is_one = options["join"] or (len(inputs) == 1 and (is_disc(inputs[0]) or not inputs[0].is_dir()))
    if is_one and title != ALL_TITLES:
        return None
    if is_one and not is_disc(inputs[0]):
        raise UsageError(f"--title applies to a DVD, and {inputs[0]} is none")
    if output is not None and not is_folder(output):
        raise UsageError(
            "several inputs or titles need a folder for -o, ending in a slash; --join makes one film of parts"
        )
    batch, found, folder = Batch(), dict[str, list[Entry]](), None if output is None else Path(output)
    for given in inputs:
        is_tree = os.path.isdir(given) and not is_disc(given)  # noqa: PTH112  # which never raises
        for path in _inputs_under(given, batch) if is_tree else [given]:
            try:
                home, is_a_disc = home_of(path), is_disc(path)
                place = home if folder is None else folder / (path.parent.relative_to(given) if is_tree else "")
                numbers: Sequence[int | None] = [None]
                if is_a_disc and title is not None:
                    numbers = [title] if isinstance(title, int) else [each.number for each in read_disc(path).titles]
                entries = [Entry(path, place / output_name(path, number, suffix), number) for number in numbers]
                found.setdefault(os.path.realpath(read_disc(path).path if is_a_disc else path), entries)
            except (OSError, VideoDeblockError) as error:
                batch.unreadable.append((path, str(error)))
    batch.entries = list(_apart([entry for entries in found.values() for entry in entries]))
    return batch


def _apart(entries: list[Entry]) -> Iterator[Entry]:
    """film.avi and film.mpg keep their suffixes in their outputs' names."""
    plain, taken = Counter(_key(entry.output) for entry in entries), {_key(entry.input) for entry in entries}
    for path, output, title in entries:
        if plain[_key(output)] > 1 or _key(output) in taken:
            stem, ending, number = (
                f"{path.name}{'' if title is None else f'.title-{title:02}'}",
                CLEAN_MARK + output.suffix,
                1,
            )
            output = output.with_name(stem + ending)
            while _key(output) in taken or _key(output) in plain:
                number += 1
                output = output.with_name(f"{stem}.{number}{ending}")
        taken.add(_key(output))
        yield Entry(path, output, title)


def _key(path: Path) -> str:
    return os.path.realpath(path).casefold()  # many file systems ignore case


def in_numbered_order(paths: Sequence[Path]) -> list[Path]:
    """part2 comes before part10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)))


def _inputs_under(folder: Path, batch: Batch) -> Iterator[Path]:
    """Discs, videos and stills, but not hidden files or our own outputs."""

    def note(error: OSError) -> None:
        batch.unreadable.append((Path(error.filename), f"cannot read {error.filename}: {error.strerror}"))

    for parent, folders, names in os.walk(folder, onerror=note):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not name.endswith(WORK_SUFFIX))
        batch.skipped += [path for name in folders if (path := Path(parent, name)).is_symlink()]
        if is_disc(Path(parent)):
            yield Path(parent)
            folders[:] = [name for name in folders if name.upper() != "VIDEO_TS"]
            names = [name for name in names if not re.fullmatch(r"(VIDEO_TS|VTS_\d\d_\d)\.\w+", name.upper())]
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.stem.endswith(CLEAN_MARK):
                continue
            try:
                if path.stat() and path.is_file():  # opening a FIFO would wait for ever
                    path.open("rb").close()
            except OSError as error:
                note(error)
                continue
            is_named_so = _VIDEO_NAME.fullmatch(path.suffix.lower())
            if path.is_file() and (is_named_so or is_disc(path) or is_still(path) or holds_video(path)):
                yield path
            else:
                batch.skipped.append(path)
