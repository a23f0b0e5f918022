"""The clip of a script's own frames, which can only be read forwards."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from videodeblock.analysis.findings import NO_EVIDENCE, Findings, analyse
from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.base import BaseClip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, detached
from videodeblock.engine.method import FARTHEST
from videodeblock.media.input.probe import RUN_LENGTH
from videodeblock.media.video_format import VideoFormat


class IteratedClip(BaseClip):
    """For one reader, who never goes back further than the cache reaches."""

    def __init__(self, frames: Iterable[Frame], findings: Findings | None = None) -> None:
        self._frames, self._recent, self._count = iter(frames), deque[Frame](maxlen=FARTHEST + ANALYSIS_REACH + 1), 0
        opening = list(self.frames(0, RUN_LENGTH))
        self.findings = findings or (analyse([opening], lossless=True) if opening else Findings(NO_EVIDENCE, 1.0))
        first = opening[0] if opening else Frame.from_ndarray(np.zeros((1, 1), np.uint8), "gray")
        self.video = VideoFormat(
            first.width, first.height, first.format, 1 / first.duration, first.aspect, first.colour
        )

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


def _adopt(frame: object, index: int) -> Frame:
    """With arrays of our own, since the caller may fill the same ones again."""
    if not isinstance(frame, Frame):
        raise UsageError(f"expected Frames, not {type(frame).__name__}: Frame.from_ndarray makes one from an array")
    return replace(detached(frame), index=index, time=frame.time or index * frame.duration)
