"""What the finishing stages share."""

from collections.abc import Callable

from videodeblock.clip.base import BaseClip, DerivedClip
from videodeblock.core.frame import Frame
from videodeblock.media.filters.conform import conform
from videodeblock.media.video_format import VideoFormat


class FinishedClip(DerivedClip):
    """Its frames are all of one size and format, even where the input's change in mid-stream."""

    def conformed(self, number: int) -> Frame:
        """The source's frame."""
        return conform(self.source.frame(number), self.source.video)


class MappedClip(FinishedClip):
    """Each frame is a function of the source's."""

    def __init__(self, source: BaseClip, video: VideoFormat, function: Callable[[Frame], Frame]) -> None:
        super().__init__(source)
        self.video, self._function = video, function
        self.is_reframed |= (video.width, video.height) != (source.video.width, source.video.height)

    def frame(self, number: int) -> Frame:
        return self._function(self.conformed(number))
