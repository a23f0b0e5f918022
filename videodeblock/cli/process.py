"""Settings of the whole process, which a command may change and a library should not."""

import atexit
import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is to clean up as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise Terminated


def tune_process() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    # Frames run side by side on our own threads, and the libraries' pools would only compete with them.
    for variable in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # spares the last collection
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):  # a pipe of the default size takes a frame in many small turns
            fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, 1 << 20)
        # By default glibc hands each freed plane back to the system, and the next one is faulted in anew.
        # The few larger arrays would leave holes among the frames that nothing fills.
        with suppress(OSError, AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            for option, size in ((_TRIM_THRESHOLD, 128 << 20), (_TOP_PAD, 16 << 20), (_MMAP_THRESHOLD, 8 * 10**6)):
                set_option(option, size)
            set_option(_ARENA_MAX, 1)  # or each thread keeps the memory of its largest frame
