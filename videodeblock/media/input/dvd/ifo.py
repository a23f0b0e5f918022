"""Parses the tables in IFO files. Numbers are big-endian, and addresses count sectors or bytes from a table's start."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from videodeblock.core.colour import Colour
from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.dvd.extent import SECTOR
from videodeblock.media.input.stream_ids import FIRST_IDS

MANAGER_MARK = b"DVDVIDEO-VMG"
TITLE_SET_MARK = b"DVDVIDEO-VTS"
LARGEST_FILE = 16 << 20

_MOST_TITLES = 99
_MOST_CHAPTERS = 999
_MOST_CELLS = 9999  # of one title; the standard sets no limit on a title of many chains
_ENDLESS_STILL = 5  # seconds, for a picture that waits for a key
_AUDIO_CODINGS = {0: "ac3", 2: "mp2", 3: "mp2", 4: "pcm_dvd", 6: "dts"}
_WITHDRAWN_LANGUAGES = {"iw": "he", "in": "id", "ji": "yi"}  # DVDs use ISO 639 as it was in 1988


class Damaged(VideoDeblockError):
    """A table cannot be right."""


class Areas(NamedTuple):
    """Of a title set, in sectors from its start."""

    tables: int
    """The length of the IFO file, and of the BUP."""
    video: int
    backup: int


class TitleEntry(NamedTuple):
    title_set: int
    number_in_set: int
    set_start: int = 0


class Cell(NamedTuple):
    """A run of sectors of a title set's VOB files."""

    start: int
    stop: int
    seconds: Fraction
    interleaved: bool
    """Whether other angles or cuts of the film lie between its own sectors."""
    still: int = 0
    """The seconds for which its last picture then stands."""


@dataclass(frozen=True)
class Track:
    """A sound or subtitle stream of a title."""

    id: int
    """As FFmpeg numbers it in a program stream."""
    codec: str
    language: str | None
    """Two letters, of ISO 639-1."""
    channels: int = 0
    forced: bool = False
    commentary: bool = False
    hearing_impaired: bool = False
    visual_impaired: bool = False


@dataclass(frozen=True)
class TitleTables:
    """What the IFO file of a title set says about one of its titles."""

    cells: tuple[Cell, ...]
    """In playing order, of the first angle."""
    chapter_cells: tuple[int, ...]
    """The index of each chapter's first cell."""
    angles: int
    width: int
    height: int
    rate: Fraction
    """As it is displayed. Film with pulldown has 30000/1001 too."""
    aspect: Fraction
    """Of the whole picture."""
    audio: tuple[Track, ...]
    subtitles: tuple[Track, ...]
    palette: tuple[int, ...]
    """The subtitles' 16 colours, as 0xRRGGBB."""


def read_areas(data: bytes) -> Areas:
    if not data.startswith((MANAGER_MARK, TITLE_SET_MARK)):
        raise Damaged("it does not start as an IFO file does")
    tables = _number("I", data, 0x1C) + 1
    return Areas(tables, _number("I", data, 0xC4), max(0, _number("I", data, 0x0C) + 1 - tables))


def read_title_table(data: bytes) -> tuple[TitleEntry, ...]:
    """The disc's titles, from VIDEO_TS.IFO."""
    start, count = _table(data, MANAGER_MARK, 0xC4, _MOST_TITLES, "titles")
    entries = tuple(TitleEntry(*_fields("6xBBI", data, start + 8 + 12 * index)) for index in range(count))
    if not all(1 <= number <= _MOST_TITLES for entry in entries for number in entry[:2]):
        raise Damaged("a title lies in no title set")
    return entries


def count_titles(data: bytes) -> int:
    """Of a title set."""
    return _table(data, TITLE_SET_MARK, 0xC8, _MOST_TITLES, "titles")[1]


def read_title(data: bytes, number_in_set: int) -> TitleTables:
    chapters = _chapters(data, number_in_set)
    chains = _chains(data, [chain for chain, _ in chapters])
    cells: list[Cell] = []
    first_cells: dict[tuple[int, int], int] = {}
    angles = 1
    for chain, start in chains.items():
        own, programs, its_angles = _cells(data, start)
        first_cells |= {(chain, program): len(cells) + index for program, index in enumerate(programs, 1)}
        cells += own
        angles = max(angles, its_angles)
        if len(cells) > _MOST_CELLS:
            raise Damaged(f"a title has over {_MOST_CELLS} cells")
    chapter_cells = {first_cells.get(chapter, len(cells)) for chapter in chapters}
    if len(cells) in chapter_cells:
        raise Damaged("a chapter starts at no cell")
    areas = read_areas(data)
    if any(cell.stop > areas.backup + areas.tables for cell in cells):
        raise Damaged("a cell lies outside its title set")

    video = _number("H", data, 0x200)
    is_pal, is_wide, resolution = video >> 12 & 3 == 1, video >> 10 & 3 == 3, video >> 3 & 3
    playing = [start for start in chains.values() if _number("B", data, start + 3)]
    return TitleTables(
        cells=tuple(cells),
        chapter_cells=tuple(sorted(chapter_cells)),
        angles=angles,
        width=(720, 704, 352, 352)[resolution],
        height=(576 if is_pal else 480) // (2 if resolution == 3 else 1),
        rate=Fraction(25) if is_pal else Fraction(30000, 1001),
        aspect=Fraction(16, 9) if is_wide else Fraction(4, 3),
        audio=_once_each([track for start in playing for track in _audio(data, start)]),
        subtitles=_once_each([track for start in playing for track in _subtitles(data, start, is_wide)]),
        palette=_palette(data, playing[0]),
    )


def _fields(layout: str, data: bytes, at: int) -> tuple[Any, ...]:
    try:
        return struct.unpack_from(f">{layout}", data, at)
    except struct.error:
        raise Damaged("it is cut short, or a table lies past its end") from None


def _number(layout: str, data: bytes, at: int) -> int:
    return _fields(layout, data, at)[0]


def _table(data: bytes, mark: bytes, pointer: int, most: int, what: str) -> tuple[int, int]:
    """Where a table starts, and how many entries it has."""
    if not data.startswith(mark):
        raise Damaged("it does not start as an IFO file does")
    start = SECTOR * _number("I", data, pointer)
    count = _number("H", data, start)
    if not start or not 1 <= count <= most:
        raise Damaged(f"its table of {what} is empty or too long")
    return start, count


def _chapters(data: bytes, number_in_set: int) -> list[tuple[int, int]]:
    """The program chain and the program of each."""
    start, count = _table(data, TITLE_SET_MARK, 0xC8, _MOST_TITLES, "titles")
    if number_in_set > count:
        raise Damaged(f"it has no title {number_in_set}")
    bounds = (*_fields(f"{count}I", data, start + 8), _number("I", data, start + 4) + 1)
    first, end = bounds[number_in_set - 1 : number_in_set + 1]
    if not 1 <= (end - first) // 4 <= _MOST_CHAPTERS:
        raise Damaged("a title's table of chapters is empty or too long")
    return [_fields("HH", data, start + at) for at in range(first, end - 3, 4)]


def _chains(data: bytes, named: list[int]) -> dict[int, int]:
    """Where a title's program chains start, in playing order: those of its chapters, and those that they run into."""
    table, count = _table(data, TITLE_SET_MARK, 0xCC, 0x7FFF, "program chains")
    if not all(1 <= chain <= count for chain in named):
        raise Damaged("a chapter lies in no program chain")

    def entry(chain: int) -> tuple[int, int]:
        title, offset = _fields("B3xI", data, table + 8 * chain)
        return title & 0x7F, table + offset

    starts, seen = {}, set(named)
    for chain in dict.fromkeys(named):
        while True:
            title, starts[chain] = entry(chain)
            chain = _number("H", data, starts[chain] + 0x9C)
            if not 1 <= chain <= count or chain in seen or entry(chain)[0] != title:
                break
            seen.add(chain)
    return starts


def _cells(data: bytes, chain: int) -> tuple[list[Cell], list[int], int]:
    """A program chain's cells of the first angle, where its programs start among them, and its number of angles."""
    program_count, count = _fields("BB", data, chain + 2)
    program_map, playback = _fields("HH", data, chain + 0xE6)
    programs = _fields(f"{program_count}B", data, chain + program_map)
    if not all(earlier < later for earlier, later in zip((0, *programs), (*programs, count + 1))):
        raise Damaged("a program starts at no cell")
    cells: list[Cell] = []
    indices, angle, angles = [], 1, 1
    for index in range(count):
        flags, still, time, first, last_unit, last = _fields("BxBx4sI4xII", data, chain + playback + 24 * index)
        if not first <= last_unit <= last or not last:
            raise Damaged("a cell ends before it starts")
        is_later_angle = flags >> 4 & 3 == 1 and flags >> 6 > 1 and bool(cells)
        angle = angle + 1 if is_later_angle else 1
        angles = max(angles, angle)
        if not is_later_angle:
            stills = still, _number("B", data, chain + 0xA2) * (index == count - 1)  # the second is the chain's own
            seconds = sum(_ENDLESS_STILL if each == 0xFF else each for each in stills)
            cells.append(Cell(first, last + 1, _seconds(time), bool(flags & 4), seconds))
        indices.append(len(cells) - 1)
    return cells, [indices[cell - 1] for cell in programs], angles


def _seconds(time: bytes) -> Fraction:
    """A timecode in decimal digits. The top bits of its frames give the rate."""
    hours, minutes, seconds, frames = (10 * (pair >> 4) + (pair & 15) for pair in (*time[:3], time[3] & 0x3F))
    return 3600 * hours + 60 * minutes + seconds + Fraction(frames, 25 if time[3] >> 6 == 1 else 30)


def _audio(data: bytes, chain: int) -> Iterator[Track]:
    for index, control in enumerate(_fields("8H", data, chain + 0x0C)[: _number("B", data, 0x203)]):
        coding, shape, language, purpose = _fields("BB2sxB", data, 0x204 + 8 * index)
        if control >> 15 and coding >> 5 in _AUDIO_CODINGS:
            codec = _AUDIO_CODINGS[coding >> 5]
            yield Track(
                FIRST_IDS[codec] + (control >> 8 & 7),
                codec,
                _language(language),
                channels=(shape & 7) + 1,
                commentary=purpose in (3, 4),
                visual_impaired=purpose == 2,
            )


def _subtitles(data: bytes, chain: int, is_wide: bool) -> Iterator[Track]:
    """Each is drawn up to four times: for 4:3, for 16:9, and for 16:9 shown letterboxed or cropped."""
    for index, control in enumerate(_fields("32I", data, chain + 0x1C)[: _number("B", data, 0x255)]):
        language, purpose = _fields("2x2sxB", data, 0x256 + 6 * index)
        if control >> 31:
            yield Track(
                FIRST_IDS["dvd_subtitle"] + (control >> (16 if is_wide else 24) & 0x1F),
                "dvd_subtitle",
                _language(language),
                forced=purpose == 9,
                commentary=purpose in (13, 14, 15),
                hearing_impaired=purpose in (5, 6, 7),
            )


def _once_each(tracks: list[Track]) -> tuple[Track, ...]:
    """Several entries of a player's menu may choose the same stream."""
    firsts: dict[int, Track] = {}
    for track in tracks:
        firsts.setdefault(track.id, track)
    return tuple(firsts.values())


def _language(code: bytes) -> str | None:
    name = code.decode("latin-1").lower()
    return _WITHDRAWN_LANGUAGES.get(name, name) if code.isalpha() and name != "xx" else None


def _palette(data: bytes, chain: int) -> tuple[int, ...]:
    ycbcr = np.reshape(_fields("64B", data, chain + 0xA4), (16, 4))[:, [1, 3, 2]]  # stored as nothing, Y, Cr, Cb
    rgb = np.rint(Colour().to_rgb(ycbcr)).clip(0, 255).astype(int)
    return tuple((rgb @ [1 << 16, 1 << 8, 1]).tolist())
