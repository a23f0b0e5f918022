"""The frames of an output: restored, then deinterlaced and transformed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.options import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.restore import Restored
from videodeblock.media.filters.conform import conform, pad_frame
from videodeblock.media.filters.deinterlace import CYCLE, deinterlace, deinterlaced_rate
from videodeblock.media.video_format import VideoFormat

Transform = Callable[[Frame], Frame]


@dataclass(frozen=True)
class Finishing:
    """How to finish, with every `auto` settled."""

    deinterlace: str | None = None
    side_by_side: bool = False
    transform: Transform | None = None
    phase: int = 0
    """The frame from which cycles of telecine are counted."""

    @property
    def run_in(self) -> int:
        """How many restored frames a range may need beyond each of its ends."""
        return 2 * CYCLE - 1 if self.deinterlace else 0

    def output_format(self, video: VideoFormat) -> VideoFormat:
        """A transform may change the size further, which shows only in its frames."""
        if self.side_by_side:
            video = replace(video, width=2 * _whole_chroma(video.width))
        if self.deinterlace:
            video = replace(video, field_order=None, rate=deinterlaced_rate(self.deinterlace, video.rate))
        return video


class FinishedClip:
    """Finishing may change the number of frames, so ranges count the source's. Each frame keeps its source's index.

    No work is done ahead on frame `horizon` or beyond.
    """

    def __init__(
        self, source: DecodedClip, restoration: Restoration, finishing: Finishing, threads: int, horizon: int | None
    ) -> None:
        self.source, self._finishing = source, finishing
        self._restored = RestoredClip(source, restoration, threads, kept=2 * finishing.run_in)
        self._horizon = None if horizon is None else horizon + finishing.run_in
        self.video, self.close = finishing.output_format(source.video), self._restored.close

    def frames(self, numbers: range, watch: Callable[[Restored], object]) -> Iterator[Frame]:
        """`watch` sees each restored frame of the range once."""
        finishing, needed = self._finishing, numbers
        if finishing.deinterlace:
            cycles = (numbers.start - finishing.phase) // CYCLE - 1, -((finishing.phase - numbers.stop) // CYCLE) + 1
            needed = range(finishing.phase + CYCLE * max(cycles[0], 0), finishing.phase + CYCLE * cycles[1])
        frames = self._composed(needed, lambda each: each.frame.index in numbers and watch(each))
        if finishing.deinterlace:
            frames = deinterlace(frames, finishing.deinterlace, self.source.video.field_order != "bottom")
        frames = (frame for frame in frames if frame.index in numbers)
        return map(self._transformed, frames) if finishing.transform else frames

    def _composed(self, numbers: range, watch: Callable[[Restored], object]) -> Iterator[Frame]:
        video = self._restored.video
        for number in self._restored.numbers(numbers.start, numbers.stop):
            watch(restored := self._restored.result(number, self._horizon))
            if not self._finishing.side_by_side:
                yield conform(restored.frame, video)
                continue
            size = video.height, _whole_chroma(video.width)
            halves = [pad_frame(conform(half, video), *size) for half in (restored.decoded, restored.frame)]
            yield halves[1].with_planes([np.hstack(planes) for planes in zip(*(half.planes for half in halves))])

    def _transformed(self, frame: Frame) -> Frame:
        assert self._finishing.transform is not None
        result = self._finishing.transform(frame.with_planes([plane.copy() for plane in frame.planes]))
        if not isinstance(result, Frame):
            raise UsageError(f"a transform must return a Frame, not {type(result).__name__}")
        return replace(result, index=frame.index, time=frame.time, duration=frame.duration, source=frame.source)


def _whole_chroma(width: int) -> int:
    return -(-width // 4) * 4 if width % 2 else width
