"""A title set's VOB files as one run of sectors, and the navigation packs in them."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.dvd.extent import SECTOR, Extent
from videodeblock.media.input.dvd.ifo import Cell

_PACK_START = b"\x00\x00\x01\xba"
_SEARCH_INFORMATION = b"\x00\x00\x01\xbf\x03\xfa\x01"  # the header of a DSI packet
LONGEST_UNIT = 1024  # sectors: a VOBU lasts 1.2 s at most
_SAMPLES = 64
_SAMPLED_SECTORS = 16


class Navigation(NamedTuple):
    """What the first sector of a video object unit (VOBU) says about it."""

    address: int
    length: int
    vob_id: int
    ends_interleaved_unit: bool
    start: int
    end: int
    """When its pictures are shown, on MPEG's clock."""


def read_navigation(sector: bytes) -> Navigation | None:
    if len(sector) < SECTOR or not (sector.startswith(_PACK_START) and sector.startswith(_SEARCH_INFORMATION, 0x400)):
        return None
    address, last, vob_id, category = struct.unpack_from(">4xII12xH6xH", sector, 0x407)
    times = struct.unpack_from(">II", sector, 0x39)
    return (
        Navigation(address, last + 1, vob_id, category & 0x5000 == 0x5000, *times) if last < 2 * LONGEST_UNIT else None
    )


class VobSet:
    def __init__(self, disc: Path, title_set: int, parts: Mapping[int, Extent], sectors: int) -> None:
        """`parts` are the files that there are, by their numbers. Whole, they hold at least `sectors`."""
        self._disc, self._title_set, self._parts = disc, title_set, parts
        self._starts: dict[int, int] = {}
        is_short = sum(part.length // SECTOR for part in parts.values()) < sectors
        for number, part in sorted(parts.items()):
            before = number - 1
            start = 0 if number == 1 else self._stop(before) if before in self._starts else None
            if number > 1 and (is_short or start is None):  # a part that is short would move all later ones
                start = _own_address(part) or start
            if start is not None:
                self._starts[number] = start

    def extents(self, cell: Cell) -> list[Extent]:
        runs = self._own_units(cell) if cell.interleaved else [(cell.start, cell.stop)]
        return [extent for start, stop in runs for extent in self._locate(start, stop)]

    def _own_units(self, cell: Cell) -> Iterator[tuple[int, int]]:
        """Each angle or cut in an interleaved block is a video object of its own, whose id its units bear."""
        at, own_id, is_own = cell.start, None, True
        while at < cell.stop:
            unit = read_navigation(next(self._locate(at, at + 1)).read(0, SECTOR))
            if unit:
                own_id = unit.vob_id if own_id is None else own_id
                is_own = unit.vob_id == own_id
            stop = min(at + (unit.length if unit else 1), cell.stop)  # through damage, a sector at a time
            if is_own:
                yield at, stop
            at, is_own = stop, is_own and not (unit and unit.ends_interleaved_unit)

    def _stop(self, number: int) -> int:
        return self._starts[number] + self._parts[number].length // SECTOR

    def _locate(self, start: int, stop: int) -> Iterator[Extent]:
        while start < stop:
            number = max((number for number, first in self._starts.items() if first <= start), default=0)
            if not number or start >= self._stop(number):
                raise VideoDeblockError(f"{self._disc} is not whole: {self._absence(number)}")
            part, count = self._parts[number], min(stop, self._stop(number)) - start
            yield Extent(part.path, part.offset + (start - self._starts[number]) * SECTOR, count * SECTOR)
            start += count

    def _absence(self, number: int) -> str:
        """Why the sectors after those of a part are not there."""
        this, following = (f"VTS_{self._title_set:02}_{each}.VOB" for each in (number, number + 1))
        if not number:
            return f"{following} is missing"
        if self._parts[number].path == self._disc:
            return "the image is cut short"
        if number + 1 in self._parts or self._parts[number].length % SECTOR:
            return f"{this} is cut short"
        return f"{following} is missing" + ("" if number < max(self._parts) else f", or {this} is cut short")


def _own_address(part: Extent) -> int | None:
    """The sector at which a VOB file starts, as its first navigation pack tells."""
    head = part.read(0, LONGEST_UNIT * SECTOR)
    for index, sector in enumerate(_sectors(head)):
        if (unit := read_navigation(sector)) and unit.address >= index:
            return unit.address - index
    return None


def is_scrambled(extents: Sequence[Extent]) -> bool:
    """Looks all through them, since a disc's first sectors are often clear, and a copy may be so only in part."""
    stride = (sum(extent.length for extent in extents) // SECTOR // _SAMPLES + 1) * SECTOR
    at = 0
    for extent in extents:
        while at < extent.length:
            sectors = _sectors(extent.read(at, _SAMPLED_SECTORS * SECTOR))
            if sum(map(_is_scrambled_pack, sectors)) > 2:  # damage may set the flag of one or two
                return True
            at += stride
        at -= extent.length
    return False


def _is_scrambled_pack(sector: bytes) -> bool:
    is_video_or_sound = sector[14:17] == b"\x00\x00\x01" and (sector[17] == 0xBD or 0xC0 <= sector[17] <= 0xE0)
    return sector.startswith(_PACK_START) and is_video_or_sound and sector[20] & 0xC0 == 0x80 and sector[20] & 0x30 > 0


def _sectors(data: bytes) -> Iterator[bytes]:
    return (data[at : at + SECTOR] for at in range(0, len(data) - SECTOR + 1, SECTOR))
