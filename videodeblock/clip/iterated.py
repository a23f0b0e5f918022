"""The clip of a script's own frames, which can only be read forwards."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from videodeblock.analysis.findings import NO_EVIDENCE, Findings, analyse
from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.base import Clip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.method import FARTHEST
from videodeblock.media.input.probe import RUN_LENGTH
from videodeblock.media.video_format import VideoFormat


class IteratedClip(Clip):
    """For one reader, who never goes back further than the cache reaches."""

    def __init__(self, frames: Iterable[Frame], findings: Findings | None = None) -> None:
        super().__init__()
        self._frames, self._recent, self._count = iter(frames), deque[Frame](maxlen=FARTHEST + ANALYSIS_REACH + 1), 0
        opening = list(self.frames(0, RUN_LENGTH))
        self._findings = findings or (analyse([opening], lossless=True) if opening else Findings(NO_EVIDENCE, 1.0))

    def __len__(self) -> int:
        raise TypeError("an iterable of frames has no length")

    def has(self, number: int) -> bool:
        while self._count <= number and (frame := next(self._frames, self)) is not self:
            self._recent.append(_adopt(frame, self._count))
            self._count += 1
        return 0 <= number < self._count

    def frame(self, number: int) -> Frame:
        self.has(number)
        return self._recent[number - self._count]

    @cached_property
    def video(self) -> VideoFormat:
        first = self._recent[0]
        return VideoFormat(first.width, first.height, first.format, 1 / first.duration, first.aspect, first.colour)

    @property
    def findings(self) -> Findings:
        return self._findings


def _adopt(frame: object, index: int) -> Frame:
    """With planes of our own, since the caller may fill the same arrays again."""
    if not isinstance(frame, Frame):
        raise UsageError(f"expected Frames, not {type(frame).__name__}: Frame.from_ndarray makes one from an array")
    planes = tuple(plane.copy() for plane in frame.planes)
    return replace(frame, planes=planes, index=index, time=frame.time or index * frame.duration)
