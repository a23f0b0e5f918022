"""How to finish, with every `auto` settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from videodeblock.clip.finished.cadence import CYCLE, film_rate, soft_film_rate
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.user_graph import filtered_format
from videodeblock.media.video_format import VideoFormat

Transform = Callable[[Frame], Frame]

NO_CROP = 0, 0, 0, 0
FILTER_RUN_IN = 8


@dataclass(frozen=True)
class Finishing:
    """But for the transform, it can be stored as JSON."""

    deinterlace: str | None = None
    """`single`, `bob`, `film`, or `auto` to choose for each cycle of five frames."""
    cadence: str = "progressive"
    """What `auto` assumes where nothing moves; or `interlaced`, or `telecine`."""
    phase: int = 0
    """The frame from which cycles are counted."""
    film_clock: bool = False
    """Soft-telecined frames go to the constant rate of film."""
    crop: Sequence[int] = NO_CROP
    vf: str | None = None
    grain: str | float | None = None
    """`auto`, or a standard deviation in 8-bit levels."""
    aspect: str | None = None
    """Of the whole picture, as a fraction."""
    pix_fmt: str | None = None
    limited_range: bool = False
    side_by_side: bool = False
    transform: Transform | None = None

    @property
    def run_in(self) -> int:
        """How many restored frames a range may need beyond each of its ends."""
        return (2 * CYCLE - 1) * bool(self.deinterlace) + self.film_clock + FILTER_RUN_IN * bool(self.vf)

    def depth(self, video: VideoFormat) -> int:
        """To which restored frames are rounded, so that a deeper output has what lies between the source's levels."""
        return max(layout_of(name).depth for name in (video.format, self.pix_fmt or video.format))

    def retimed_format(self, video: VideoFormat) -> VideoFormat:
        """After deinterlacing and cropping."""
        is_film = self.deinterlace == "film" or (self.deinterlace == "auto" and self.cadence == "telecine")
        rate = film_rate(video.rate) if is_film else video.rate * (2 if self.deinterlace == "bob" else 1)
        width, height = video.width - self.crop[2] - self.crop[3], video.height - self.crop[0] - self.crop[1]
        return replace(
            video,
            width=2 * whole_chroma(width) if self.side_by_side else width,
            height=height,
            rate=soft_film_rate(video.rate) if self.film_clock else rate,
            field_order=None if self.deinterlace else video.field_order,
        )

    def output_format(self, video: VideoFormat) -> VideoFormat:
        """A transform may change the size further, which shows only in its frames."""
        video = self.retimed_format(video)
        if self.vf:
            video = filtered_format(self.vf, video)
        if self.aspect:
            video = replace(video, aspect=Fraction(self.aspect) * (1 + self.side_by_side) * video.height / video.width)
        if self.pix_fmt:
            if layout_of(video.format).rgb and not layout_of(self.pix_fmt).rgb:
                video = replace(video, colour=replace(video.colour, full_range=False, matrix=1))
            elif layout_of(self.pix_fmt).rgb or self.pix_fmt.startswith("yuvj"):
                video = replace(video, colour=replace(video.colour, full_range=True))
            video = replace(video, format=self.pix_fmt)
        return replace(video, colour=replace(video.colour, full_range=False)) if self.limited_range else video


def whole_chroma(width: int) -> int:
    return -(-width // 4) * 4 if width % 2 else width
