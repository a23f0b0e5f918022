"""A title's program stream on one clock, as a player runs it: each cell follows the one before, and its still."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from videodeblock.media.input.dvd.extent import SECTOR
from videodeblock.media.input.dvd.ifo import Cell
from videodeblock.media.input.dvd.title import Title
from videodeblock.media.input.dvd.vobs import LONGEST_UNIT, Navigation, read_navigation
from videodeblock.media.input.source import Source

_SECOND = 90_000
_SHIFTS, _MASKS = np.array([29, 22, 14, 7, -1]), np.array([0x0E, 0xFF, 0xFE, 0xFF, 0xFE])  # of a timestamp's 5 bytes
_SEARCHED_SECTORS = 8 * LONGEST_UNIT


class TitleSource(Source):
    """Rewrites the timestamps as they are read. Where the navigation packs and the tables disagree, it leaves them."""

    def __init__(self, name: str, title: Title) -> None:
        super().__init__(name, title.extents())
        self._cell_starts, self._offsets = title.cell_offsets(), list[int]()
        stretch, stills, now = round(title.rate) / title.rate, [], None
        for cell, (start, stop) in zip(title.cells, pairwise([*self._cell_starts, self.size])):
            if (span := self._span(cell, range(start, stop, SECTOR), stretch)) is None:
                self._offsets = []
                return
            now = span[0] if now is None else now
            self._offsets.append(now - span[0])
            now += span[1] - span[0] + cell.still * _SECOND
            stills += [range(now - cell.still * _SECOND, now)] * bool(cell.still)
        self.has_one_clock, self.stills = True, stills
        self.last_still = title.cells[-1].still

    def read(self, position: int, size: int) -> bytes:
        if not any(self._offsets) or position < 0:
            return self.stored(position, size)
        first = position // SECTOR * SECTOR
        data = self.stored(first, -(-(position + size - first) // SECTOR) * SECTOR)
        sectors = np.frombuffer(data, np.uint8).reshape(-1, SECTOR).copy()
        cells = [bisect_right(self._cell_starts, at) - 1 for at in range(first, first + len(data), SECTOR)]
        shift_stamps(sectors, np.array([self._offsets[cell] for cell in cells], np.int64))
        return sectors.tobytes()[position - first : position - first + size]

    def _span(self, cell: Cell, sectors: range, stretch: Fraction) -> tuple[int, int] | None:
        """The times on its own clock at which a cell's pictures start and end."""
        stated = round(cell.seconds * stretch * _SECOND)
        (at, first), (last_at, last) = (self._first_unit(each[:_SEARCHED_SECTORS]) for each in (sectors, sectors[::-1]))
        if first is None or last is None:
            return None
        is_whole = last_at + last.length * SECTOR >= sectors.stop
        start = first.start if at == sectors.start else last.end - stated
        end = last.end if is_whole else start + stated
        return (
            (start, end)
            if (is_whole or at == sectors.start) and abs(end - start - stated) < _SECOND + stated // 400
            else None
        )

    def _first_unit(self, sectors: Sequence[int]) -> tuple[int, Navigation | None]:
        units = ((at, read_navigation(self.stored(at, SECTOR))) for at in sectors)
        return next(((at, unit) for at, unit in units if unit and unit.start < unit.end), (0, None))


def shift_stamps(sectors: np.ndarray, offsets: np.ndarray) -> None:
    """In place. A pack on a disc starts with its one packet of video, sound or subtitles."""
    rows, packet = np.arange(len(sectors)), 14 + (sectors[:, 13] & 7).astype(int)
    head = sectors[rows[:, None], packet[:, None] + np.arange(8)]
    is_packet = (sectors[:, :4] == (0, 0, 1, 0xBA)).all(1) & (head[:, :3] == (0, 0, 1)).all(1) & (head[:, 6] >> 6 == 2)
    is_packet &= (head[:, 3] == 0xBD) | ((head[:, 3] >= 0xC0) & (head[:, 3] <= 0xEF))
    for start, flags in ((9, 0x80), (14, 0xC0)):  # the PTS and the DTS
        own = rows[is_packet & (head[:, 7] & flags == flags)]
        place = own[:, None], packet[own, None] + start + np.arange(5)
        fields = sectors[place].astype(np.int64)
        doubled = ((fields & _MASKS) << (_SHIFTS + 1)).sum(1) + 2 * offsets[own]
        sectors[place] = (doubled[:, None] >> (_SHIFTS + 1)) & _MASKS | fields & ~_MASKS
