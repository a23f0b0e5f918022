"""Settings that make a process of our own quicker. The library leaves its caller's process alone."""

import ctypes
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
_LARGEST_IN_HEAP, _SMALLEST_APART = 8 * 10**6, 64 << 10  # bytes

_set_option: Callable[[int, int], int] | None = None


def tune_runtime() -> None:
    global _set_option
    # Frames run side by side on our own threads, and the libraries' pools would only compete with them.
    for variable in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    if sys.platform == "linux":
        # By default glibc hands each freed plane back to the system, and the next one is faulted in anew.
        # The few larger arrays would leave holes among the frames that nothing fills.
        with suppress(OSError, AttributeError):
            _set_option = ctypes.CDLL(None).mallopt
            for option, size in (
                (_TRIM_THRESHOLD, 128 << 20),
                (_TOP_PAD, 16 << 20),
                (_MMAP_THRESHOLD, _LARGEST_IN_HEAP),
            ):
                _set_option(option, size)
            _set_option(_ARENA_MAX, 1)  # or each thread keeps the memory of its largest frame


@contextmanager
def apart_from_heap() -> Iterator[None]:
    """For work that takes much memory and frees it again. The hole that it would leave is never quite given back."""
    set_option = _set_option or (lambda *_: 0)
    set_option(_MMAP_THRESHOLD, _SMALLEST_APART)
    try:
        yield
    finally:
        set_option(_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
