"""Settings of the whole process, which a command may change and a library should not."""

import atexit
import gc
import signal
import sys
from contextlib import suppress

from videodeblock.core.tuning import tune_runtime


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is to clean up as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise Terminated


def tune_process() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    tune_runtime()
    atexit.register(gc.freeze)  # spares the last collection
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):  # a pipe of the default size takes a frame in many small turns
            fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, 1 << 20)
