"""The guard around a method."""

import numpy as np

from videodeblock.engine.combinators import blend
from videodeblock.engine.method import Answer, AnsweringMethod, Method
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.guard.features import describe_change
from videodeblock.methods.guard.networks import judged_share, networks_for

_BLOCKS = 96, 64, 64  # of each plane


def is_never_changed(window: Window) -> bool:
    """Its steps are those of G, B and R, and the methods work on Y, U and V."""
    return window.frame.layout.rgb and window.picture.quantization.loop_filtered


class Guarded(AnsweringMethod):
    """Scales the change to each plane, down to nothing."""

    def __init__(self, method: Method, is_learned: bool) -> None:
        self.method, self._is_learned = method, is_learned
        self.past, self.future, self.needs_compression = method.past, method.future, method.needs_compression

    def answer(self, window: Window, estimate: Planes) -> Answer:
        if is_never_changed(window):
            return Answer(estimate)
        planes, trust, _ = self.method.answer(window, estimate)
        return Answer(tuple(self._kept(window, at, *pair) for at, pair in enumerate(zip(estimate, planes))), trust)

    def _kept(self, window: Window, component: int, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        seen = describe_change(
            window, Reach(self.past, self.future), self._is_learned, component, before, after, _BLOCKS[component]
        )
        networks = networks_for(window.picture.quantization.kind == "exact")
        share = judged_share(seen.blocks, seen.frame, networks) if seen else 0.0
        return before if share == 0 else after if share == 1 else blend(before, after, share)
