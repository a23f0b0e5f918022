"""Hands freed memory back to the system."""

import ctypes
import sys
from contextlib import suppress

LARGE_FRAME = 1 << 20  # pixels; with more, memory matters more than time
LONG_WINDOW = 32  # frames; likewise
HUGE_WINDOW = 80 << 20  # pixels in all its frames; with more, even what they keep for each other is cut down
HUGE_LONG_WINDOW = 16 << 20  # a long one keeps several restored versions of each frame


def release_free_memory() -> None:
    """glibc keeps what one thread has freed for that thread, even if it is the others that now need memory."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
