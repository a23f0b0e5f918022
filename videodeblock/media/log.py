"""Listens to FFmpeg's log, for the few facts that PyAV shows nowhere else."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import av

# The level is the whole process's. If it were left on, a codec's threads would need the GIL to log, and whoever frees
# that codec holds the GIL while waiting for them.
_TURN = threading.Lock()


@contextmanager
def captured_log(level: int | None) -> Iterator[list[tuple[int, str, str]]]:
    """The level, source and text of each message of this thread. None leaves the level as it is."""
    with _TURN, av.logging.Capture() as logged:
        usual = av.logging.get_level()
        try:
            av.logging.set_level(usual if level is None else level)
            yield logged
        finally:
            av.logging.set_level(usual)
