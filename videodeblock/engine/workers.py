"""Restores a stream of frames on several threads, in order and in bounded memory."""

import os
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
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


def thread_count(threads: int | None) -> int:
    if threads is not None and threads < 1:
        raise UsageError(f"threads must be at least 1, not {threads}")
    return threads or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def restore_window(method: Method, window: Window) -> Restored:
    decoded, started = window.frame, time.thread_time()
    frame = window.picture.to_frame(method.restore(window, window.picture.planes))
    changed = not all(map(np.array_equal, frame.planes, decoded.planes))
    return Restored(frame, decoded, changed, window.final_trust, window.fallback_share, time.thread_time() - started)


def restore_stream(
    frames: Iterable[tuple[Frame, bool]], method: Method | None, threads: int
) -> Generator[Restored, None, None]:
    """Restores those of the consecutive frames that are marked as wanted. Without a method they pass as they are."""
    if method is None:
        yield from (Restored(frame, frame) for frame, wanted in frames if wanted)
        return
    pictures: dict[int, Picture] = {}
    waiting: deque[int] = deque()
    running: deque[Future[Restored]] = deque()
    pool = ThreadPoolExecutor(threads, "videodeblock")
    try:
        for position, item in enumerate(chain(frames, [None])):
            if item is not None:
                pictures[position] = Picture(item[0])
                waiting.extend([position] * item[1])
                pictures.pop(position - method.past - method.future - 1, None)
            while waiting and (item is None or waiting[0] + method.future <= position):
                centre = waiting.popleft()
                window = Window(
                    {at - centre: picture for at, picture in pictures.items() if at >= centre - method.past}
                )
                running.append(pool.submit(restore_window, method, window))
                while running and (len(running) > threads + 2 or running[0].done()):
                    yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
