"""Keeps a fixed number of cores busy with tasks that wait for each other's results."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

T = TypeVar("T")

_current = threading.local()


class Cores:
    """Runs `count` tasks at a time, in order. Up to `waiting` more may stand aside meanwhile: see `standing_aside`.

    If memory `is_tight`, only half of them may be `taking_room` at a time.
    """

    def __init__(self, count: int, waiting: int, is_tight: bool = False) -> None:
        self._room = threading.Semaphore((count + 1) // 2) if is_tight else nullcontext()
        self._pool, self._free = ThreadPoolExecutor(count + waiting, "videodeblock"), threading.Semaphore(count)
        self._tasks, self._is_closed = set[Future](), False

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        future = self._pool.submit(self._run, task, *arguments)
        self._tasks.add(future)
        future.add_done_callback(self._tasks.discard)
        return future

    def settle(self) -> None:
        """Waits for all tasks so far."""
        wait(self._tasks.copy())

    def _run(self, task: Callable[..., T], *arguments: object) -> T:
        _current.free, _current.room = self._free, self._room
        with self._free:
            if self._is_closed:
                raise CancelledError
            return task(*arguments)

    def close(self) -> None:
        """Waits only for the tasks that have begun."""
        self._is_closed = True
        self._pool.shutdown(cancel_futures=True)


def taking_room() -> AbstractContextManager:
    """For the part of a task that takes most memory. It must not wait for another task there."""
    return getattr(_current, "room", nullcontext())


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
