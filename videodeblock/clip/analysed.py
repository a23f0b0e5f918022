"""The clip whose frames carry the evidence that methods are to use."""

import threading

from videodeblock.analysis.overrides import AUTO, NativeSize, Quantizer
from videodeblock.analysis.scenes import Estimated, judge_stretch
from videodeblock.clip.base import Clip, DerivedClip
from videodeblock.clip.cache import FrameCache
from videodeblock.core.frame import Frame

ANALYSIS_REACH = 16
"""A frame's evidence depends only on its stretch, which has so many frames and starts at a multiple of that."""

_KEPT_STRETCHES = 16


class AnalysedClip(DerivedClip):
    def __init__(self, source: Clip, quantizer: Quantizer = AUTO, native_size: NativeSize = AUTO) -> None:
        super().__init__(source)
        self._overrides, self._lock = (quantizer, native_size), threading.Lock()
        self._stretches = FrameCache[list[Estimated | None]](_KEPT_STRETCHES)

    def frame(self, number: int) -> Frame:
        """An enlarged frame keeps its own quantization, since the first encoder's belongs to another raster."""
        estimated, frame = self.estimated(number), self.source.stated(number)
        return estimated.describe(frame) if estimated and not estimated.enlargement else frame

    def estimated(self, number: int) -> Estimated | None:
        """What stands in for the frame's own quantization, if anything does."""
        stretch, position = divmod(number, ANALYSIS_REACH)
        with self._lock:
            return self._stretches.fetch(stretch, self._judge)[position]

    def _judge(self, stretch: int) -> list[Estimated | None]:
        numbers = self.numbers(stretch * ANALYSIS_REACH, (stretch + 1) * ANALYSIS_REACH)
        return judge_stretch([self.source.stated(number) for number in numbers], self.findings, *self._overrides)
