"""Methods made of other methods: chains, fallbacks and strength."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.engine.method import Answer, AnsweringMethod, Method
from videodeblock.engine.picture import Planes
from videodeblock.engine.shifted_dct import threshold_shifted
from videodeblock.engine.window import Window
from videodeblock.motion.field import resample
from videodeblock.simd import kernel

_TRUST_ENOUGH = 0.25
_EXTRA_THRESHOLD = 0.35  # in steps, for each unit of strength above 1
_LEAST_STEP = 16.0  # so that a high strength also smooths what seems finely coded


class Foreign(Method):
    """A plug-in or a script's own object or function, whose answers are checked."""

    needs_compression = False

    def __init__(self, method: Any) -> None:
        self._restore = getattr(method, "restore", method)
        if not callable(self._restore):
            raise UsageError(f"{method!r} is not a method: it needs restore(window, estimate)")
        self.past, self.future = (int(getattr(method, side, 0)) for side in ("past", "future"))
        self.default_fallback = getattr(method, "default_fallback", None)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        # It gets copies, since the planes are shared with other frames' windows.
        answer = self._restore(window, tuple(plane.copy() for plane in estimate))
        planes = tuple(np.array(plane, np.float32, order="C") for plane in (() if answer is None else answer))
        shapes = [plane.shape for plane in estimate]
        if [plane.shape for plane in planes] != shapes or not all(np.isfinite(plane).all() for plane in planes):
            raise VideoDeblockError(f"the method must return finite planes of shapes {shapes}")
        return planes


class Chain(AnsweringMethod):
    """Gives each method the estimate of the one before."""

    def __init__(self, methods: Sequence[Method]) -> None:
        self.methods = tuple(methods)
        self.past, self.future = max(each.past for each in methods), max(each.future for each in methods)
        self.needs_compression = all(each.needs_compression for each in methods)

    def answer(self, window: Window, estimate: Planes) -> Answer:
        trust, won = None, 0.0
        for method in self.methods:
            estimate, own, more = method.answer(window, estimate)
            trust, won = trust if own is None else own, max(won, more)
        return Answer(estimate, trust, won)


class Estimating(AnsweringMethod):
    """Gives the mean of all that the original may have been. So it removes as much squared error as it changes."""

    def __init__(self, method: Method) -> None:
        self.method, self.needs_compression = method, method.needs_compression
        self.past, self.future = method.past, method.future

    def answer(self, window: Window, estimate: Planes) -> Answer:
        answer, visible = self.method.answer(window, estimate), window.picture.sets[0].visible
        before, after = estimate[0][visible], np.asarray(answer.planes[0][visible], estimate[0].dtype)
        return answer._replace(won=cv2.norm(before, after, cv2.NORM_L2SQR) / before.size)


class WithFallback(AnsweringMethod):
    """Fades to a single-image method where no neighbour can be trusted."""

    def __init__(self, method: Method, fallback: Method) -> None:
        self.method, self.fallback = method, fallback
        self.needs_compression = method.needs_compression and fallback.needs_compression
        self.past, self.future = method.past, method.future

    def answer(self, window: Window, estimate: Planes) -> Answer:
        planes, trust, _ = self.method.answer(window, estimate)
        trust = window.trust(self.past, self.future) if trust is None else trust
        if (share := fallback_weights(trust)).any():
            alone = self.fallback.restore(window, estimate)
            planes = tuple(ours + resample(share, *ours.shape) * (other - ours) for ours, other in zip(planes, alone))
        return Answer(planes, trust)


def fallback_weights(trust: np.ndarray) -> np.ndarray:
    """For each luma block, from 0 to 1, smoothed so that no seam shows."""
    return cv2.GaussianBlur(np.clip(1 - trust / _TRUST_ENOUGH, 0, 1), (3, 3), 0.6)


@kernel
def blend(before: np.ndarray, after: np.ndarray, share: float) -> np.ndarray:
    blended = np.empty_like(before)
    for y in range(len(before)):
        old, new, line = before[y], after[y], blended[y]
        for x in range(len(line)):
            line[x] = old[x] + np.float32(share) * (new[x] - old[x])
    return blended


class WithStrength(AnsweringMethod):
    """Below 1, fades to the decoded frame. Above 1, smooths the method's result further."""

    def __init__(self, method: Method, strength: float) -> None:
        self.method, self.strength = method, strength
        self.needs_compression = method.needs_compression and strength <= 1
        self.past, self.future = method.past, method.future

    def answer(self, window: Window, estimate: Planes) -> Answer:
        (restored, trust, won), picture = self.method.answer(window, estimate), window.picture
        if self.strength <= 1:
            won *= self.strength * (2 - self.strength)
            planes = (blend(old, new, self.strength) for old, new in zip(estimate, restored))
        else:
            factor = (self.strength - 1) * _EXTRA_THRESHOLD
            planes = (
                threshold_shifted(picture, plane, factor * np.maximum(bounds.quantization.block_steps, _LEAST_STEP), 16)
                for plane, bounds in zip(restored, picture.sets)
            )
        return Answer(tuple(planes), trust, won)
