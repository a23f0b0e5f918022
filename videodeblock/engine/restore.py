"""Runs a method on one window."""

import time
from dataclasses import dataclass

import numpy as np

from videodeblock.core.frame import Frame, working_planes
from videodeblock.engine.method import Method
from videodeblock.engine.picture import Picture
from videodeblock.engine.window import Window


@dataclass(frozen=True)
class Restored:
    frame: Frame
    decoded: Frame
    changed: bool = False
    trust: np.ndarray | None = None
    """For each luma block, if the method has a fallback."""
    fallback_share: float = 0.0
    seconds: float = 0.0
    """Of one core."""


def restore_window(method: Method, window: Window, depth: int | None = None) -> Restored:
    decoded, started = window.frame, time.thread_time()
    if decoded.quantization is None and method.needs_compression:
        return unchanged(decoded, depth)
    frame = window.picture.to_frame(method.restore(window, window.picture.planes), depth)
    pair = (frame.planes, decoded.planes) if frame.format == decoded.format else map(working_planes, (frame, decoded))
    changed = not all(map(np.array_equal, *pair))
    return Restored(frame, decoded, changed, window.final_trust, window.fallback_share, time.thread_time() - started)


def unchanged(frame: Frame, depth: int | None) -> Restored:
    if depth in (None, frame.layout.depth):
        return Restored(frame, frame)
    picture = Picture(frame)
    return Restored(picture.to_frame(picture.planes, depth), frame)
