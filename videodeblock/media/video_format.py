"""The description of a video that readers give and writers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from videodeblock.core.colour import BT601, BT709, UNSPECIFIED, Colour
from videodeblock.core.layout import layout_of

_PQ, _HLG = 16, 18


class Orientation(NamedTuple):
    """What a player does to the stored picture, in this order. Sides are top, bottom, left and right."""

    transpose: bool = False
    hflip: bool = False
    vflip: bool = False

    def as_shown(self, sides: Sequence[int]) -> tuple[int, ...]:
        return self._flipped(self._transposed(sides))

    def as_stored(self, sides: Sequence[int]) -> tuple[int, ...]:
        return self._transposed(self._flipped(sides))

    def _transposed(self, sides: Sequence[int]) -> tuple[int, ...]:
        return (*sides[2:], *sides[:2]) if self.transpose else tuple(sides)

    def _flipped(self, sides: Sequence[int]) -> tuple[int, ...]:
        return *sides[:2][:: -1 if self.vflip else 1], *sides[2:][:: -1 if self.hflip else 1]


@dataclass(frozen=True)
class VideoFormat:
    """What an encoder must know of the pictures."""

    width: int
    height: int
    format: str
    rate: Fraction
    aspect: Fraction | None = None
    """Of a sample."""
    colour: Colour = Colour()  # noqa: RUF009  # it is frozen
    field_order: str | None = None
    """`top` or `bottom` first; None if progressive."""
    chroma_location: str = "left"
    display_matrix: tuple[int, ...] | None = None
    mastering_display: tuple[float, ...] | None = None
    """x and y of red, green, blue and white; then the least and the greatest luminance."""
    light_level: tuple[int, ...] | None = None

    @property
    def orientation(self) -> Orientation:
        """To the nearest quarter turn."""
        a, b, _, c, d, *_ = self.display_matrix or (1, 0, 0, 0, 1)
        return Orientation(True, c < 0, b < 0) if abs(b) > abs(a) else Orientation(False, a < 0, d < 0)

    @property
    def is_hdr(self) -> bool:
        return self.colour.transfer in (_PQ, _HLG)

    def converted(self, pixel_format: str) -> "VideoFormat":
        colour = self.colour
        if layout_of(self.format).rgb and not layout_of(pixel_format).rgb:
            colour = replace(colour, full_range=False, matrix=BT709)
        if layout_of(pixel_format).rgb or pixel_format.startswith("yuvj"):
            colour = replace(colour, full_range=True)
        return replace(self, format=pixel_format, colour=colour)

    @property
    def shown_matrix(self) -> int:
        """Where none is stated, players guess from the size."""
        guessed = BT709 if self.width >= 1280 or self.height > 576 else BT601
        return guessed if self.colour.matrix == UNSPECIFIED else self.colour.matrix
