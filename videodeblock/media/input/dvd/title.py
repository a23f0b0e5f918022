"""One title of a disc: a film, an episode or an extra."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain
from pathlib import Path

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.dvd.extent import Extent, merged
from videodeblock.media.input.dvd.ifo import TitleTables
from videodeblock.media.input.dvd.vobs import VobSet, is_scrambled


@dataclass(frozen=True)
class Title(TitleTables):
    """Its times are those that a player shows. On NTSC discs they count 30 frames a second, so are 0.1% short."""

    number: int
    title_set: int
    disc: Path
    vobs: Mapping[int, Extent] = field(compare=False, repr=False)
    set_sectors: int = field(compare=False, repr=False)
    """How far the titles of its title set reach into the VOB files."""

    @property
    def seconds(self) -> float:
        return float(sum(cell.seconds + cell.still for cell in self.cells))

    @property
    def chapters(self) -> tuple[float, ...]:
        """When each starts."""
        starts = [Fraction(0), *accumulate(cell.seconds + cell.still for cell in self.cells)]
        return tuple(float(starts[index]) for index in self.chapter_cells)

    def extents(self) -> tuple[Extent, ...]:
        """Read end to end, they are the title's program stream. Fails if any of it is missing or scrambled."""
        return merged(chain.from_iterable(self._cell_extents))

    def cell_offsets(self) -> tuple[int, ...]:
        """The byte of that stream at which each cell starts. Timestamps may start anew there."""
        lengths = [sum(extent.length for extent in extents) for extents in self._cell_extents]
        return (0, *accumulate(lengths[:-1]))

    def chapter_offsets(self) -> tuple[int, ...]:
        """The same for each chapter."""
        offsets = self.cell_offsets()
        return tuple(offsets[index] for index in self.chapter_cells)

    @cached_property
    def _cell_extents(self) -> list[list[Extent]]:
        vobs = VobSet(self.disc, self.title_set, self.vobs, self.set_sectors)
        extents = [vobs.extents(cell) for cell in self.cells]
        if is_scrambled(merged(chain.from_iterable(extents))):
            raise VideoDeblockError(
                f"title {self.number} of {self.disc} is scrambled (CSS), and cannot be decoded as it is"
            )
        return extents
