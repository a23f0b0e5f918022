"""Finds what a batch will do with each file, and gives each input an output of its own."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any, Literal, NamedTuple

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.source import PathLike
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.metadata.chapters import chapter_starts
from videodeblock.media.output.metadata.mark import read_mark
from videodeblock.transcode.batch.done import source_of
from videodeblock.transcode.batch.folders import OUR_NAME, VIDEO_NAME, Found, files_under, videos_beside_disc
from videodeblock.transcode.batch.names import home_of, is_folder, key_of, output_name, stem_of
from videodeblock.transcode.batch.sidecars import describes_folder, sidecars_of
from videodeblock.transcode.options import OPTIONS, Target
from videodeblock.transcode.parsers import ALL_TITLES, EACH_CHAPTER

_SKIPPED = {"other": "neither a video nor a still", "link": "a link to a folder"}


class Entry(NamedTuple):
    task: Literal["clean", "copy", "skip", "fail"]
    """Only a sidecar is copied as a file."""
    input: Path
    output: Path | None = None
    title: int | None = None
    chapters: range | None = None
    reason: str = ""

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the batch's that apply to it."""
        target = Target.STILL if is_still(self.input) else Target.VIDEO
        own = {**given, "title": self.title, "chapters": self.chapters}
        return {name: value for name, value in own.items() if OPTIONS[name].applies & target}


def find_batch(inputs: Sequence[Path], output: PathLike | None, options: Mapping[str, Any]) -> list[Entry] | None:
    """Each input once, with a folder's tree mirrored into `output`. None if they make one output."""
    is_one = options["join"] or (len(inputs) == 1 and not _is_tree(inputs[0], output))
    if is_one and options["title"] != ALL_TITLES and options["chapters"] != EACH_CHAPTER:
        return None
    if options["join"] or (is_one and options["title"] and not is_disc(inputs[0])):
        raise UsageError(
            "joined parts have no titles or chapters"
            if options["join"]
            else f"--title applies to a DVD, and {inputs[0]} is none"
        )
    if output is not None and not is_folder(output):
        raise UsageError(
            "several inputs, titles or chapters need a folder for -o, ending in a slash; --join makes one film of parts"
        )
    folder = None if output is None else Path(output)
    found, places = dict[str, Found](), dict[Path, Path | None]()
    for given in inputs:
        is_tree = _is_tree(given, output)
        for each in files_under(given, folder) if is_tree else [Found(given, "video")]:
            if found.setdefault(_identity(each.path), each) is each:
                places[each.path] = folder and folder / (
                    each.path.parent.relative_to(given) if is_tree and each.path != given else ""
                )
    return _entries(list(found.values()), places, inputs, options)


def own_sidecars(path: Path, output: Path) -> list[Entry]:
    """Of one video that goes into another folder."""
    if key_of(home := home_of(path)) == key_of(output.parent) or not os.access(home, os.R_OK):
        return []
    stem = stem_of(path).casefold()
    near = [file for file in home.iterdir() if file.name.casefold().startswith(stem)]
    files = sorted(filter(os.path.isfile, near + (list(path.iterdir()) if path.is_dir() else [])))
    videos = {file: file for file in files if VIDEO_NAME.fullmatch(file.suffix.lower())} | {path: output}
    return [Entry("copy", file, copy) for file, video, copy in sidecars_of(videos, files) if video == path != file]


def is_whole(options: Mapping[str, Any]) -> bool:
    return not any(options[name] for name in ("start", "duration", "frames", "chapters"))


def in_numbered_order(paths: Sequence[Path]) -> list[Path]:
    """part2 comes before part10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)))


def _is_tree(path: Path, output: PathLike | None) -> bool:
    """A disc's folder is one too, if it holds other videos and there is room for their outputs."""
    if not os.path.isdir(path):  # noqa: PTH112  # which never raises
        return False
    return not is_disc(path) or ((output is None or is_folder(output)) and bool(videos_beside_disc(path)))


def _identity(path: Path) -> str:
    with suppress(VideoDeblockError):
        path = read_disc(path).path if is_disc(path) else path
    return os.path.realpath(path)


def _entries(
    found: list[Found], places: Mapping[Path, Path | None], named: Sequence[Path], options: Mapping[str, Any]
) -> list[Entry]:
    """`places` are the folders that mirror each file's, if there are any."""
    ours = _own_outputs([each.path for each in found if each.kind in ("video", "still")], options) - {*named}
    entries = [
        entry
        for each in found
        if each.kind == "video" and each.path not in ours
        for entry in _parts(each.path, places[each.path], options)
    ]
    taken = {key_of(each.path) for each in found if each.path not in ours}
    entries = list(_apart(entries, taken, options))
    loose = [each.path for each in found if each.kind in ("still", "other") and each.path not in ours]
    sidecars, copies = _sidecars(entries, loose, places, named, options)
    stills = [
        each.path for each in found if each.kind == "still" and each.path not in sidecars and each.path not in ours
    ]
    entries += _apart([entry for path in stills for entry in _parts(path, places[path], options)], taken, options)
    written = {key_of(entry.output) for entry in entries if entry.output}
    for path, kind, error in found:
        if kind == "unreadable":
            entries.append(Entry("fail", path, reason=error))
        elif path in ours and key_of(path) not in written:
            entries.append(Entry("skip", path, reason="an earlier output"))
        elif kind in _SKIPPED and path not in sidecars:
            entries.append(Entry("skip", path, reason=_SKIPPED[kind]))
    return entries + copies


def _own_outputs(paths: list[Path], options: Mapping[str, Any]) -> set[Path]:
    """Those that are named as ours are, or that were made from another of these."""
    marks = {path: mark for path in paths if path.suffix in (".mkv", ".mp4", ".png") and (mark := read_mark(path))}
    ours, digests = {path for path in paths if OUR_NAME.fullmatch(path.name)}, set()
    if marks.keys() - ours:
        digests = {_digest(entry) for path in paths for entry in _parts(path, None, {**options, "chapters": None})}
    return ours | {path for path, mark in marks.items() if mark.input in digests}


def _parts(path: Path, place: Path | None, options: Mapping[str, Any]) -> Iterator[Entry]:
    """Each title and chapter that is asked for."""
    titles: list[Any] = [options["title"] if is_disc(path) else None]
    try:
        if titles == [ALL_TITLES]:
            titles = sorted([*(disc := read_disc(path)).unreadable, *(title.number for title in disc.titles)])
        for title in titles:
            for chapters in _chapters(path, title, options):
                name = output_name(path, {**options, "title": title, "chapters": chapters})
                yield Entry("clean", path, (place or home_of(path)) / name, title, chapters)
    except (OSError, VideoDeblockError) as error:
        yield Entry("fail", path, reason=str(error))


def _chapters(path: Path, title: int | None, options: Mapping[str, Any]) -> Sequence[range | None]:
    if options["chapters"] != EACH_CHAPTER or is_still(path):
        return [None if is_still(path) else options["chapters"]]
    with suppress(VideoDeblockError), closing(VideoInput((path,), options["stream"], title)) as source:
        if (stop := len(chapter_starts(source))) > 2:
            return [range(number, number + 1) for number in range(1, stop)]
    return [None]  # the job says why it cannot be read


def _apart(entries: list[Entry], inputs: set[str], options: Mapping[str, Any]) -> Iterator[Entry]:
    """film.avi and film.mpg keep their suffixes in their outputs' names, and cards' MOV001.mpg get numbers too.

    An input keeps the name that an earlier run gave it, whichever others have come since.
    """
    groups = defaultdict[str, list[Entry]](list)
    for entry in entries:
        groups[key_of(entry.output or entry.input)].append(entry)
    taken = inputs | groups.keys()
    for key, group in groups.items():
        if group[0].output is None or (len(group) == 1 and key not in inputs and not _is_numbered(group[0], options)):
            yield from group
            continue
        earlier = defaultdict[str | None, list[Path]](list)
        names = {
            name
            for entry in {each.input.name: each for each in group}.values()
            for name in takewhile(os.path.lexists, _names(entry, options))
        }
        for name in [group[0].output, *sorted(names)]:
            if (mark := read_mark(name)) and key_of(name) not in inputs:
                earlier[mark.input].append(name)
        kept = [own.pop(0) if earlier and (own := earlier[_digest(entry)]) else None for entry in group]
        taken |= {key_of(name) for name in chain(*earlier.values(), kept) if name}
        for entry, output in zip(group, kept):
            output = output or next(name for name in _names(entry, options) if key_of(name) not in taken)
            taken.add(key_of(output))
            yield entry._replace(output=output)


def _is_numbered(entry: Entry, options: Mapping[str, Any]) -> bool:
    """Whether an earlier run had to tell it from others."""
    return read_mark(next(_names(entry, options))) is not None


def _names(entry: Entry, options: Mapping[str, Any]) -> Iterator[Path]:
    assert entry.output is not None
    own, stem = {**options, "title": entry.title, "chapters": entry.chapters}, entry.input.name or stem_of(entry.input)
    return (entry.output.with_name(output_name(entry.input, own, stem, number)) for number in count(1))


def _digest(entry: Entry) -> str | None:
    with suppress(VideoDeblockError), source_of(entry.input, entry.title) as source:
        return source.digest
    return None


def _sidecars(
    videos: list[Entry],
    loose: list[Path],
    places: Mapping[Path, Path | None],
    named: Sequence[Path],
    options: Mapping[str, Any],
) -> tuple[set[Path], list[Entry]]:
    """The loose files that belong to videos, and what becomes of them. Subtitles do not fit a part of their film."""
    outputs = {entry.input: entry.output for entry in videos[::-1] if entry.output}
    copies = [(path, copy, places[video]) for path, video, copy in sidecars_of(outputs, loose)]
    sidecars, homes = {path for path, *_ in copies}, {folder for path in outputs for folder in path.parents}
    for path in (each for each in loose if each not in sidecars and describes_folder(each)):
        if path.parents[path.parent.name.lower() == "extrafanart"] in homes:
            copies.append((path, (places[path] or path.parent) / path.name, places[path]))
    entries = []
    for path, copy, place in copies:
        if place is None or key_of(place) == key_of(path.parent):
            entries.append(Entry("skip", path, reason="a sidecar, which stays where it is"))
        else:
            entries.append(
                Entry("copy", path, copy)
                if is_whole(options)
                else Entry("skip", path, reason="a sidecar of the whole film")
            )
    for path in named if is_whole(options) else ():
        entries += own_sidecars(path, outputs[path]) if path in outputs and not is_still(path) else []
    return {path for path, *_ in copies}, list(dict.fromkeys(entries))
