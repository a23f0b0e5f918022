"""All that a job does after restoring, with every `auto` settled, and the chain of clips that does it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.cropped import cropped
from videodeblock.clip.finished.deinterlaced import REACH, deinterlaced
from videodeblock.clip.finished.filtered import FilteredClip
from videodeblock.clip.finished.grained import GrainedClip
from videodeblock.clip.finished.mapped import MappedClip
from videodeblock.clip.finished.scan.choice import Scan
from videodeblock.clip.finished.side_by_side import SideBySideClip
from videodeblock.clip.finished.subtitled import subtitled
from videodeblock.clip.values import NO_CROP
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, detached
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.conform import conform
from videodeblock.media.filters.sdr import ToSdr
from videodeblock.media.filters.user_graph import RUN_IN
from videodeblock.media.output.tracks.burning import Cue
from videodeblock.media.video_format import VideoFormat

_KEPT_BY_A_TRANSFORM = (
    *("index", "time", "duration", "captions", "grain", "interlaced", "bottom_first", "picture_type"),
    *("cleaning", "dropped", "coded_bytes", "cadence", "is_misflagged", "over_bwdif"),
)


@dataclass(frozen=True)
class Finishing(Scan):
    """But for the transform and the cues, it can be stored as JSON. Sides and shapes are the stored picture's."""

    crop: Sequence[int] = NO_CROP
    vf: str | None = None
    grain: str | float | None = None
    """`auto`, or a standard deviation in 8-bit levels."""
    side_by_side: bool = False
    aspect: str | None = None
    """Of the whole picture, as a fraction."""
    pix_fmt: str | None = None
    limited_range: bool = False
    matrix: int | None = None
    """The tag for untagged video, where players would guess another from its new size."""
    to_sdr: bool = False
    size: Sequence[int] | None = None
    """To which it is scaled last."""
    burn: int | None = None
    """The stream of the subtitles that are drawn."""
    cues: Sequence[Cue] = ()
    transform: Callable[[Frame], Frame] | None = None

    @property
    def reach(self) -> int:
        """How many restored frames a range may need beyond each of its ends. A graph's count after some are dropped."""
        return REACH * self.is_active + 2 * RUN_IN * bool(self.vf)

    def depth(self, video: VideoFormat) -> int | None:
        """To which restored frames are rounded, so that a deeper output has what lies between the source's levels."""
        return max(layout_of(name).depth for name in (video.format, self.pix_fmt)) if self.pix_fmt else None

    def chain(self, restored: BaseClip, decoded: DecodedClip, origin: int) -> BaseClip:
        """A transform may change the size further, which shows only in its frames."""
        clip = cropped(deinterlaced(restored, decoded, self, origin), self.crop)
        if self.to_sdr:
            clip = MappedClip(clip, (to_sdr := ToSdr(clip.video)).video, to_sdr)
        if self.cues:
            clip = subtitled(clip, self.cues, self.crop)
        if self.vf or (self.side_by_side and any(clip.video.orientation)):
            clip = FilteredClip(clip, self.vf or "null")
        if self.grain:
            clip = GrainedClip(clip, decoded, self.grain)
        aspect = Fraction(self.aspect) * clip.video.height / clip.video.width if self.aspect else clip.video.aspect
        if self.side_by_side:
            clip = SideBySideClip(clip, restored, self.crop)
        video = self._converted(replace(clip.video, aspect=aspect))
        return MappedClip(clip, video, lambda frame: self._transformed(conform(frame, video)))

    def _converted(self, video: VideoFormat) -> VideoFormat:
        video = video.converted(self.pix_fmt) if self.pix_fmt else video
        if self.size:
            aspect = (video.aspect or 1) * Fraction(video.width * self.size[1], video.height * self.size[0])
            video = replace(video, width=self.size[0], height=self.size[1], aspect=aspect.limit_denominator(200))
        is_full, matrix = video.colour.full_range and not self.limited_range, self.matrix or video.colour.matrix
        return replace(video, colour=replace(video.colour, full_range=is_full, matrix=matrix))

    def _transformed(self, frame: Frame) -> Frame:
        if self.transform is None:
            return frame
        result = self.transform(detached(frame))
        if not isinstance(result, Frame):
            raise UsageError(f"a transform must return a Frame, not {type(result).__name__}")
        return replace(result, **{name: getattr(frame, name) for name in _KEPT_BY_A_TRANSFORM})
