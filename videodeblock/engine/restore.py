"""Runs a method on one window."""

import time
from dataclasses import dataclass

import numpy as np

from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.core.frame import Frame, working_planes
from videodeblock.engine.combinators import fallback_weights
from videodeblock.engine.deband import deband
from videodeblock.engine.method import Method
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.window import Window

_COARSE = 1.0  # won, in squared levels
_DITHERED_SHARE = 0.12  # of what was won, at most


@dataclass(frozen=True)
class Restored:
    frame: Frame
    decoded: Frame
    changed: bool = False
    trust: np.ndarray | None = None
    """For each luma block, if the method has a fallback."""
    seconds: float = 0.0
    """Of one core."""
    won: float = 0.0

    @property
    def fallback_share(self) -> float:
        """How much of the picture had no neighbour to trust."""
        return 0.0 if self.trust is None else float(fallback_weights(self.trust).mean())


def restore_window(method: Method, window: Window, depth: int | None = None, debanding: float = 0.0) -> Restored:
    decoded, started = window.frame, time.thread_time()
    if decoded.quantization is None and method.needs_compression:
        return unchanged(decoded, depth)
    planes, trust, won = method.answer(window, window.picture.planes)
    if debanding and (depth or 8) > 8 == decoded.layout.depth:
        planes = _debanded(planes, window.picture, debanding, won)
    frame = unchanged(decoded, depth).frame if window.picture.holds(planes) else window.picture.to_frame(planes, depth)
    return Restored(frame, decoded, _differs(frame, decoded), trust, time.thread_time() - started, won)


def restore_enlarged(
    method: Method, window: Window, decoded: Frame, enlargement: Enlargement, depth: int | None = None
) -> Restored:
    """The window holds the shrunk frames, and `decoded` is the one in hand as the copy has it."""
    started, small, copy = time.thread_time(), window.picture, Picture(decoded)
    restored, trust, won = method.answer(window, small.planes)
    changes = [(after - before)[bounds.visible] for after, before, bounds in zip(restored, small.planes, small.sets)]
    frame = copy.to_frame(tuple(enlargement.correct(copy.planes, changes, copy.factors)), depth)
    trust = None if trust is None else enlargement.spread(trust, copy.sets[0].modes.shape)
    return Restored(frame, decoded, _differs(frame, decoded), trust, time.thread_time() - started, won)


def _debanded(planes: Planes, picture: Picture, strength: float, won: float) -> Planes:
    """A block transform leaves terraces for certain. Any other codec is taken to, as far as cleaning it has won."""
    strength *= 1 if picture.quantization.kind == "exact" else min(won / _COARSE, 1)
    parts = zip(planes, picture.sets, (_DITHERED_SHARE * won, 0, 0))
    return tuple(deband(plane, bounds, strength, noise) for plane, bounds, noise in parts)


def _differs(frame: Frame, decoded: Frame) -> bool:
    pair = (frame.planes, decoded.planes) if frame.format == decoded.format else map(working_planes, (frame, decoded))
    return not all(map(np.array_equal, *pair))


def unchanged(frame: Frame, depth: int | None) -> Restored:
    if depth in (None, frame.layout.depth):
        return Restored(frame, frame)
    picture = Picture(frame)
    return Restored(picture.to_frame(picture.planes, depth), frame)
