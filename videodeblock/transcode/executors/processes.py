"""Workers in several processes of this machine, since one interpreter cannot keep many cores busy."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import pairwise
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue

from videodeblock.clip.decoded import DecodedClip
from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.tuning import tune_runtime
from videodeblock.transcode.chunks import Step
from videodeblock.transcode.executors.executor import Task, Workers
from videodeblock.transcode.quality.size import video_bytes

_THREADS_EACH = 8  # with `fast`, a frame of SD holds the GIL for a sixth of its time or less
_MOST_PIXELS = 1 << 20  # larger frames give the threads enough to do
# A worker is sent its chunk's packets from a seek point before it, and holds them in memory.
_MOST_FRAME_BYTES, _LONGEST_GOP = 256_000, 600


def useful_processes(clip: DecodedClip, chunks: list[range], threads: int) -> int:
    """Each must have two chunks, or the others would wait too long for the last."""
    count = min(-(-threads // _THREADS_EACH), len(chunks) // 2)
    if count < 2 or clip.video.width * clip.video.height > _MOST_PIXELS:
        return 1
    numbers = range(chunks[0].start, chunks[-1].stop)
    starts = [point.frame for point in clip.index.table.seek_points if point.frame < numbers.stop]
    has_long_gop = any(after - before > _LONGEST_GOP for before, after in pairwise([*starts, numbers.stop]))
    return 1 if has_long_gop or video_bytes(clip.index, numbers) > _MOST_FRAME_BYTES * len(numbers) else count


@contextmanager
def processes(count: int, threads: int, folder: Path) -> Iterator[Workers]:
    """They share the `threads`."""
    idle = SimpleQueue[_Worker]()

    def run(task: Task) -> list[Step]:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        pool = ThreadPoolExecutor(count, "videodeblock")
        stack.callback(pool.shutdown, cancel_futures=True)  # after the workers' end, which frees its threads
        for _ in range(count):
            idle.put(stack.enter_context(closing(_Worker(-(-threads // count), folder))))
        yield Workers(lambda task: pool.submit(run, task), lambda: count)


class _Worker:
    """A ProcessPoolExecutor can neither end a task that has begun, nor its workers when their parent is killed."""

    def __init__(self, threads: int, folder: Path) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, threads, folder), daemon=True)
        with theirs:
            self._process.start()

    def run(self, task: Task) -> list[Step]:
        try:
            self._pipe.send(task)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise VideoDeblockError(
                "a worker process ended, perhaps for lack of memory; the same command goes on from here, "
                "and needs less with --processes 1"
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Connection, threads: int, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_runtime()
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            task = pipe.recv()
            try:
                answer = task.run(threads, folder)
            except Exception as error:
                answer = error
            pipe.send(answer)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
