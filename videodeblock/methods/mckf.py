"""Multiframe POCS as Gunturk, Altunbasak and Mersereau printed it."""

from dataclasses import dataclass

from videodeblock.engine.method import FARTHEST, Method, option
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.motion.registry import MotionChoice, find_estimator


@dataclass(frozen=True)
class Mckf(Method):
    """Projections onto neighbouring frames' quantization bounds, carried over by motion (Gunturk et al.)."""

    past: int = option(0, "earlier frames to use", high=FARTHEST)
    future: int = option(4, "later frames to use", high=FARTHEST)
    motion: MotionChoice = option("hbm", "the estimator; here hbm has the paper's Table I")
    iterations: int = option(1, "passes over all the frames", low=1)
    mad: float = option(4.0, "blocks that match worse than this define no sets")

    def __post_init__(self) -> None:
        super().__post_init__()
        find_estimator(self.motion)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        estimator = find_estimator("hbm-paper" if self.motion == "hbm" else self.motion)
        for _ in range(self.iterations):  # step 6
            for offset in window.offsets(self.past, self.future):
                alignment = window.align(offset, estimator)  # step 2
                estimate = tuple(
                    alignment.mckf_sets(component, self.mad).project(plane).clip(0, 255)  # steps 3 to 5
                    for component, plane in enumerate(estimate)
                )
        return estimate
