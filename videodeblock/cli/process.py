"""Settings of the whole process, which a command may change and a library should not."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from videodeblock.core.tuning import tune_runtime


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is to clean up as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise Terminated


def _repeat_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """One that lands in a finalizer would only be printed, and the job would go on."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        number = signal.SIGTERM if isinstance(lost.exc_value, Terminated) else signal.SIGINT
        threading.Timer(0.01, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(lost)


class _Unfailing(io.FileIO):
    """Messages that nobody reads any more must not stop the work."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return super().write(data) or 0
        return len(data)


def tune_process() -> None:
    for number in range(3):  # or a file that is opened later would take the number, and the messages
        try:
            os.fstat(number)
        except OSError:
            os.open(os.devnull, os.O_RDWR)
    sys.stdout = sys.stdout or open(1, "w", closefd=False)  # noqa: SIM115
    if sys.stderr is None or not sys.stderr.isatty():
        sys.stderr = io.TextIOWrapper(io.BufferedWriter(_Unfailing(2, "w", closefd=False)), line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # any file name must be printable
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _terminate)
    sys.unraisablehook = _repeat_interrupt
    tune_runtime()
    atexit.register(gc.freeze)  # spares the last collection
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):  # a pipe of the default size takes a frame in many small turns
            fcntl.fcntl(1, fcntl.F_SETPIPE_SZ, 1 << 20)
