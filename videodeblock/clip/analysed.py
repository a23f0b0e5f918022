"""The clip whose frames carry the evidence that methods are to use."""

from videodeblock.clip.base import DerivedClip
from videodeblock.core.frame import Frame

ANALYSIS_REACH = 16
"""A frame's evidence depends on no frame further from it than this."""


class AnalysedClip(DerivedClip):
    def frame(self, number: int) -> Frame:
        return self.plan.describe(self.source.stated(number))
