"""A disc's titles, from its IFO files and their backups."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.dvd import ifo
from videodeblock.media.input.dvd.extent import SECTOR, Extent
from videodeblock.media.input.dvd.files import TABLES_NAME, disc_root, folder_files, video_folder
from videodeblock.media.input.dvd.image import image_files
from videodeblock.media.input.dvd.title import Title

T = TypeVar("T")


@dataclass(frozen=True)
class Disc:
    path: Path
    """The image, or the folder that holds VIDEO_TS."""
    files: tuple[Path, ...]
    titles: tuple[Title, ...]
    notes: tuple[str, ...]
    unreadable: Mapping[int, str]
    """The numbers of the titles that are left out, each with the reason."""
    named_set: int | None = None
    """The title set whose IFO file was given."""
    lost_sectors: int = 0
    """The most that a title set with an unreadable title has beside its readable ones."""

    @property
    def name(self) -> str:
        return self.path.stem if self.files == (self.path,) else self.path.name or "disc"

    def title(self, number: int | None = None) -> Title:
        """By default the longest: of the whole disc, or of the title set that was named."""
        if number is None:
            choices = [title for title in self.titles if self.named_set in (None, title.title_set)]
            if not choices:
                raise VideoDeblockError(f"title set {self.named_set} of {self.path} has no title that can be read")
            longest = max(choices, key=lambda title: title.seconds)
            if self.named_set is None and self.lost_sectors > sum(cell.stop - cell.start for cell in longest.cells):
                raise VideoDeblockError(
                    f"the longest title of {self.path} seems to be one that cannot be read, since "
                    f"{self.unreadable[max(self.unreadable)]}: give its VOB files with --join, or another --title"
                )
            return longest
        if number in self.unreadable:
            raise VideoDeblockError(f"title {number} of {self.path} cannot be read: {self.unreadable[number]}")
        for title in self.titles:
            if title.number == number:
                return title
        numbers = ", ".join(str(title.number) for title in self.titles)
        raise UsageError(f"{self.path} has no title {number}; those there are: {numbers}")


def read_disc(path: Path) -> Disc:
    """Reads the tables alone, so the VOB files need not be there."""
    try:
        folder = video_folder(path)
        root, files = (disc_root(folder), folder_files(folder)) if folder else (path, image_files(path))
    except OSError as error:
        raise VideoDeblockError(f"cannot read {path}: {error.strerror}") from error
    tables = _Tables(files)
    entries = dict(enumerate(_title_entries(tables, root), 1))
    parsed, unreadable = {}, {}
    for number, entry in entries.items():
        try:
            parsed[number] = tables.parse(entry.title_set, partial(ifo.read_title, number_in_set=entry.number_in_set))
        except ifo.Damaged as error:
            unreadable[number] = str(error)
    if not parsed:
        raise VideoDeblockError(f"{root} has no title that can be read: {unreadable[1]}")
    for reason in dict.fromkeys(unreadable.values()):
        numbers = ", ".join(str(number) for number in unreadable if unreadable[number] == reason)
        tables.notes.append(f"{'titles' if ',' in numbers else 'title'} {numbers} cannot be read: {reason}")

    reach = {number: max(cell.stop for cell in own.cells) for number, own in parsed.items()}
    titles = []
    for number, own in parsed.items():
        title_set = entries[number].title_set
        vobs = {part: files[name] for part in range(1, 10) if (name := f"VTS_{title_set:02}_{part}.VOB") in files}
        sectors = max(stop for other, stop in reach.items() if entries[other].title_set == title_set)
        titles.append(Title(**vars(own), number=number, title_set=title_set, disc=root, vobs=vobs, set_sectors=sectors))
    paths = tuple(sorted({file.path for file in files.values()}))
    lost = max((_unclaimed(entries[number].title_set, files, titles) for number in unreadable), default=0)
    notes = tuple(dict.fromkeys(tables.notes))
    return Disc(root, paths, tuple(titles), notes, unreadable, _title_set(path.name), lost)


def _unclaimed(title_set: int, files: Mapping[str, Extent], titles: Iterable[Title]) -> int:
    """Sectors."""
    size = sum(file.length for part in range(1, 10) if (file := files.get(f"VTS_{title_set:02}_{part}.VOB")))
    cells = {cell[:2] for title in titles if title.title_set == title_set for cell in title.cells}
    return size // SECTOR - sum(stop - start for start, stop in cells)


def _title_set(name: str) -> int | None:
    match = TABLES_NAME.fullmatch(name)
    return int(match[1]) if match and match[1] else None


class _Tables:
    """Takes each table from the IFO file, or from the BUP where that fails."""

    def __init__(self, files: Mapping[str, Extent]) -> None:
        self.files = files
        self.notes: list[str] = []
        self._contents: dict[str, bytes] = {}

    def parse(self, title_set: int | None, parser: Callable[[bytes], T]) -> T:
        stem = "VIDEO_TS" if title_set is None else f"VTS_{title_set:02}_0"
        original, backup = f"{stem}.IFO", f"{stem}.BUP"
        try:
            result = self._parse_file(original, parser)
        except ifo.Damaged as fault:
            try:
                result = self._parse_file(backup, parser)
            except ifo.Damaged as second:
                raise ifo.Damaged(f"{fault}, and {second}") from None
            self.notes.append(f"{fault}, so {backup} is read in its place")
            return result
        with suppress(ifo.Damaged):
            if self._read(backup) != self._read(original) and self._parse_file(backup, parser) != result:
                self.notes.append(f"{original} and {backup} disagree: the IFO is used, but may be the damaged one")
        return result

    def _parse_file(self, name: str, parser: Callable[[bytes], T]) -> T:
        data = self._read(name)
        try:
            return parser(data)
        except ifo.Damaged as error:
            raise ifo.Damaged(f"{name} is damaged ({error})") from None

    def _read(self, name: str) -> bytes:
        if name not in self.files:
            raise ifo.Damaged(f"{name} is missing")
        if name not in self._contents:
            try:
                self._contents[name] = self.files[name].read(0, ifo.LARGEST_FILE)
            except VideoDeblockError as error:  # a scratch, on a disc that is mounted
                raise ifo.Damaged(str(error)) from None
        return self._contents[name]


def _title_entries(tables: _Tables, root: Path) -> tuple[ifo.TitleEntry, ...]:
    """Without the disc's own list, the titles are numbered set by set."""
    try:
        return tables.parse(None, ifo.read_title_table)
    except ifo.Damaged as fault:
        entries: list[ifo.TitleEntry] = []
        for title_set in sorted({int(name[4:6]) for name in tables.files if re.fullmatch(r"VTS_\d\d_\d\.\w+", name)}):
            try:
                count = tables.parse(title_set, ifo.count_titles)
            except ifo.Damaged:
                count = 1  # which is then named as unreadable
            entries += [ifo.TitleEntry(title_set, number + 1) for number in range(count)]
        if not any(map(_title_set, tables.files)):
            raise VideoDeblockError(
                f"{root} has no IFO file that can be read: {fault}. Its VOB files can still be given by name"
            ) from None
        tables.notes.append(f"{fault}, so the titles may be numbered otherwise than on a player")
        return tuple(entries)
