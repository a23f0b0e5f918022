"""The clip whose frames carry the evidence that methods are to use."""

import threading
from functools import lru_cache

from videodeblock.analysis.overrides import AUTO, NativeSize, Quantizer
from videodeblock.analysis.scenes import Estimated, judge_stretch
from videodeblock.clip.base import BaseClip, DerivedClip
from videodeblock.core.frame import Frame

ANALYSIS_REACH = 16
"""A frame's evidence depends only on its stretch, which has so many frames and starts at a multiple of that."""

_KEPT_STRETCHES = 16


class AnalysedClip(DerivedClip):
    def __init__(self, source: BaseClip, quantizer: Quantizer = AUTO, native_size: NativeSize = AUTO) -> None:
        super().__init__(source)
        self._lock = threading.Lock()
        self._judged = lru_cache(_KEPT_STRETCHES)(
            lambda stretch: judge_stretch(stretch_of(source, stretch), source.findings, quantizer, native_size)
        )

    def frame(self, number: int) -> Frame:
        """An enlarged frame keeps its own quantization, since the first encoder's belongs to another raster."""
        estimated, frame = self.estimated(number), self.source.stated(number)
        return estimated.describe(frame) if estimated and not estimated.enlargement else frame

    def estimated(self, number: int) -> Estimated | None:
        """What stands in for the frame's own quantization, if anything does."""
        with self._lock:
            return self._judged(number // ANALYSIS_REACH)[number % ANALYSIS_REACH]


def stretch_of(clip: BaseClip, stretch: int) -> list[Frame]:
    return list(map(clip.stated, clip.numbers(stretch * ANALYSIS_REACH, (stretch + 1) * ANALYSIS_REACH)))
