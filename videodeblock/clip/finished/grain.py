"""The grain that each frame is to get, found on the coded grid and kept until the frame has been filtered."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from videodeblock.analysis.findings import frame_shape
from videodeblock.analysis.grain import Grain, add_grain, estimate_grain, missing_grain
from videodeblock.analysis.scenes import split_scenes
from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.base import Clip
from videodeblock.clip.cache import FrameCache
from videodeblock.core.frame import Frame

_KEPT_STRETCHES = 8  # more than the filters hold back


class Regraining:
    """`strength` is `auto`, or a standard deviation in 8-bit levels."""

    def __init__(self, source: Clip, strength: str | float) -> None:
        self._source, self._given = source, None if isinstance(strength, str) else Grain.uniform(strength)
        self._stretches = FrameCache[list[Grain]](_KEPT_STRETCHES)
        self._missing = FrameCache[Grain](_KEPT_STRETCHES * ANALYSIS_REACH)

    def measure(self, restored: Frame) -> None:
        if self._given is None:
            self._missing.fetch(restored.index, lambda number: missing_grain(self._of_scene(number), restored))

    def added(self, frames: Iterable[Frame], side_by_side: bool) -> Iterator[Frame]:
        """To frames that were made from measured ones. Side by side, the left half stays as it is."""
        for _, made in groupby(frames, lambda frame: frame.index):
            for repeat, frame in enumerate(made):
                grainy = self._add(frame, repeat)
                yield grainy.with_planes(list(map(_halves, frame.planes, grainy.planes))) if side_by_side else grainy

    def _add(self, frame: Frame, repeat: int) -> Frame:
        scene = self._given or self._of_scene(frame.index)
        missing = self._given or self._missing.fetch(frame.index, lambda _: missing_grain(scene, frame))
        return replace(add_grain(frame, missing, repeat), grain=float(np.median(scene.strengths)))

    def _of_scene(self, number: int) -> Grain:
        stretch, position = divmod(number, ANALYSIS_REACH)
        return self._stretches.fetch(stretch, self._estimate)[position]

    def _estimate(self, stretch: int) -> list[Grain]:
        numbers = self._source.numbers(stretch * ANALYSIS_REACH, (stretch + 1) * ANALYSIS_REACH)
        alike = groupby(map(self._source.stated, numbers), frame_shape)
        scenes = (scene for _, frames in alike for scene in split_scenes(list(frames)))
        return [grain for scene in scenes for grain in [estimate_grain(scene)] * len(scene)]


def _halves(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    middle = left.shape[1] // 2
    return np.hstack([left[:, :middle], right[:, middle:]])
