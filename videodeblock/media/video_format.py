"""The description of a video that readers give and writers take."""

from dataclasses import dataclass
from fractions import Fraction

from videodeblock.core.colour import Colour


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
