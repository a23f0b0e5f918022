"""Keeps an encoder from taking the machine over."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import get_native_id


@contextmanager
def keeping_priority() -> Iterator[None]:
    """Under root, SVT-AV1 gives real-time priority to the thread that opens it, and to its own."""
    if sys.platform != "linux":
        yield
        return
    usual, others = (os.sched_getscheduler(0), os.sched_getparam(0)), _threads()
    try:
        yield
    finally:
        for thread in {get_native_id(), *(_threads() - others)}:
            with suppress(ProcessLookupError):
                if os.sched_getscheduler(thread) == os.SCHED_FIFO:
                    os.sched_setscheduler(thread, *usual)


def _threads() -> set[int]:
    return {int(path.name) for path in Path("/proc/self/task").glob("*")}
