"""Keeps a fixed number of cores busy with tasks that wait for each other's results."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

_current = threading.local()


class Cores:
    """Runs `count` tasks at a time, in order. Up to `waiting` more may stand aside meanwhile: see `standing_aside`."""

    def __init__(self, count: int, waiting: int) -> None:
        self._pool, self._free = ThreadPoolExecutor(count + waiting, "videodeblock"), threading.Semaphore(count)
        self._is_closed = False

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        return self._pool.submit(self._run, task, *arguments)

    def _run(self, task: Callable[..., T], *arguments: object) -> T:
        _current.free = self._free
        with self._free:
            if self._is_closed:
                raise CancelledError
            return task(*arguments)

    def close(self) -> None:
        """Waits only for the tasks that have begun."""
        self._is_closed = True
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def standing_aside() -> Iterator[None]:
    """Lets another task have this one's core."""
    free = getattr(_current, "free", None)
    if free:
        free.release()
    try:
        yield
    finally:
        if free:
            free.acquire()
