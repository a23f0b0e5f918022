"""The one loop over a job's chunks. Workers get compressed packets, and return encoded ones."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from videodeblock.analysis.findings import Findings
from videodeblock.clip.decoded import DecodedClip, ExcerptClip
from videodeblock.media.input.decoding.packets import Excerpt
from videodeblock.transcode.chunks import Order, Step, encode_chunk
from videodeblock.transcode.planning.plan import Plan


class Task(NamedTuple):
    """All that a worker needs for one chunk."""

    plan: Plan
    order: Order
    excerpt: Excerpt
    findings: Findings

    def run(self, threads: int = 1, folder: Path | None = None) -> list[Step]:
        with (
            ExcerptClip(self.excerpt, self.plan.source, self.findings) as decoded,
            self.plan.chain(decoded, self.order.numbers, threads) as clip,
        ):
            return list(encode_chunk(self.plan, clip, self.order, threads, folder))


class Workers(NamedTuple):
    submit: Callable[[Task], Future[list[Step]]]
    how_many: Callable[[], int]


class Executor(ExitStack):
    """A chunk goes to the workers if there are any and it can be sent, and else to this process's threads."""

    def __init__(
        self, plan: Plan, clip: DecodedClip, threads: int, folder: Path | None = None, workers: Workers | None = None
    ) -> None:
        super().__init__()
        self._plan, self._clip, self._threads, self._folder, self._workers = plan, clip, threads, folder, workers
        self._reached: int | None = None

    def map(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Iterator[Step]]]:
        """In order, with two in flight for each worker. Each chunk's steps must be taken before the next's."""
        running = deque[tuple[Order, Iterator[Step]]]()
        for order in orders:
            running.append((order, self._submit(order)))
            while len(running) > (2 * self._workers.how_many() if self._workers else 0):
                yield running.popleft()
        while running:
            yield running.popleft()

    def _submit(self, order: Order) -> Iterator[Step]:
        plan, clip = self._plan, self._clip
        if self._workers and (excerpt := Excerpt.cut(clip.index, clip.packets, plan.needs(order.numbers))):
            return _awaited(self._workers.submit(Task(plan, order, excerpt, clip.findings)))
        return self._encode_here(order)

    def _encode_here(self, order: Order) -> Iterator[Step]:
        """Chunks that follow each other share one chain, which works ahead across their ends."""
        if order.numbers.start != self._reached:
            self.close()
            rest = range(order.numbers.start, self._plan.numbers.stop)
            self._chain = self.enter_context(self._plan.chain(self._clip, rest, self._threads))
        self._reached = order.numbers.stop
        yield from encode_chunk(self._plan, self._chain, order, self._threads, self._folder)


def _awaited(future: Future[list[Step]]) -> Iterator[Step]:
    yield from future.result()
