"""The guard around a method, and the small networks that judge its change."""

from pathlib import Path

import numpy as np

from videodeblock.core.stored import load_arrays
from videodeblock.engine.method import Answer, AnsweringMethod, Method
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.guard.features import describe_change

KIND = "the guard's networks"
LAYERS = ("blocks", "frame", "own", "pooled", "last", "share", "risk", "margin")
"""Each is `networks × (inputs + 1) × outputs`, with the bias last."""
BOLDNESS = 1.5  # a change gains until it is twice as large as would be best

_BLOCKS = 96
_TRUSTED = (0.2, 0.4, 1), (0, 0.4, 1)  # a small share gains little once rounded, and is the one most often wrong
_NETWORKS = Path(__file__).with_name("networks.npz")


class Guarded(AnsweringMethod):
    """Scales the change to each plane, down to nothing."""

    def __init__(self, method: Method, is_learned: bool) -> None:
        self.method, self._is_learned = method, is_learned
        self.past, self.future, self.needs_compression = method.past, method.future, method.needs_compression

    def answer(self, window: Window, estimate: Planes) -> Answer:
        if window.frame.layout.rgb and window.picture.quantization.loop_filtered:
            return Answer(estimate)  # its steps are those of G, B and R, and the methods work on Y, U and V
        planes, trust, _ = self.method.answer(window, estimate)
        return Answer(tuple(self._kept(window, at, *pair) for at, pair in enumerate(zip(estimate, planes))), trust)

    def _kept(self, window: Window, component: int, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        seen = describe_change(
            window, Reach(self.past, self.future), self._is_learned, component, before, after, _BLOCKS
        )
        share = judged_share(seen.blocks, seen.frame) if seen else 0.0
        return before if share == 0 else after if share == 1 else before + np.float32(share) * (after - before)


def judged_share(blocks: np.ndarray, frame: np.ndarray, path: Path = _NETWORKS) -> float:
    """The safe share of the change. Each network takes a margin off the one that it thinks best.

    Where they disagree, the input is unlike what they learned from.
    """
    layers = dict(zip(LAYERS, load_arrays(path, KIND, *LAYERS)))

    def linear(name: str, x: np.ndarray) -> np.ndarray:
        return x @ layers[name][:, :-1] + layers[name][:, -1:]

    hidden = np.maximum(linear("blocks", blocks) + linear("frame", frame[None]), 0)
    hidden = np.maximum(linear("own", hidden) + linear("pooled", hidden.mean(1, keepdims=True)), 0)
    pooled = np.maximum(linear("last", hidden), 0).mean(1, keepdims=True)
    best, margin = linear("share", pooled), np.logaddexp(0, linear("margin", np.maximum(linear("risk", pooled), 0)))
    shares = BOLDNESS * best - margin
    return float(np.interp(shares.mean() - shares.std(), *_TRUSTED))
