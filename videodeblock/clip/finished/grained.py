"""Film grain, which is measured on the coded grid and added to the finished picture."""

from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from videodeblock.analysis.findings import frame_shape
from videodeblock.analysis.grain import Grain, add_grain, estimate_grain, missing_grain
from videodeblock.analysis.scenes import split_scenes
from videodeblock.clip.analysed import ANALYSIS_REACH, stretch_of
from videodeblock.clip.base import BaseClip
from videodeblock.clip.finished.mapped import FinishedClip
from videodeblock.core.frame import Frame


class GrainedClip(FinishedClip):
    """`strength` is `auto`, or a standard deviation in 8-bit levels."""

    def __init__(self, source: BaseClip, decoded: BaseClip, strength: str | float) -> None:
        super().__init__(source)
        self._given = None if isinstance(strength, str) else Grain.uniform(strength)
        self._estimated = lru_cache(8)(lambda stretch: _estimate(stretch_of(decoded, stretch)))

    def frame(self, number: int) -> Frame:
        frame = self.conformed(number)
        scene = self._given or self._estimated(frame.index // ANALYSIS_REACH)[frame.index % ANALYSIS_REACH]
        missing = self._given or missing_grain(scene, frame.cleaning.restored if frame.cleaning else frame)
        grainy = add_grain(frame, missing, repeat=number - self.number_of(frame.index))
        return replace(grainy, grain=float(np.median(scene.strengths)))


def _estimate(frames: list[Frame]) -> list[Grain]:
    scenes = (scene for _, alike in groupby(frames, frame_shape) for scene in split_scenes(list(alike)))
    return [grain for scene in scenes for grain in [estimate_grain(scene)] * len(scene)]
