"""Gives chunks to workers, which get compressed packets and return encoded ones."""

import io
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from videodeblock.analysis.findings import Findings
from videodeblock.clip.decoded import DecodedClip, ExcerptClip
from videodeblock.media.input.decoding.packets import Excerpt
from videodeblock.transcode.job import Job, Order
from videodeblock.transcode.resume.store import Chunk

Encoded = tuple[Chunk, bytes]
Keep = Callable[[Order, Chunk, bytes], object]


class Task(NamedTuple):
    """All that a worker needs for one chunk."""

    job: Job
    order: Order
    excerpt: Excerpt
    findings: Findings

    def run(self, threads: int = 1, folder: Path | None = None) -> Encoded:
        with ExcerptClip(self.excerpt, self.job.source, self.findings) as clip:
            return encode_alone(self.job, clip, self.order, threads, folder)


def encode_alone(job: Job, clip: DecodedClip, order: Order, threads: int = 1, folder: Path | None = None) -> Encoded:
    file = io.BytesIO()
    with closing(replace(job, stop=order.numbers.stop).finished(clip, threads)) as finished:
        return job.encode(finished, order, file, threads, id, folder), file.getvalue()


def hand_out(
    job: Job,
    clip: DecodedClip,
    orders: Iterable[Order],
    submit: Callable[[Task], Future[Encoded]],
    workers: Callable[[], int],
    keep: Keep,
    alone: Callable[[Order], Encoded],
) -> None:
    """Keeps the results in order, with two in flight for each worker. `alone` does a chunk that cannot be sent."""
    running = deque[tuple[Order, Future[Encoded] | None]]()

    def collect() -> None:
        order, future = running.popleft()
        keep(order, *(future.result() if future else alone(order)))

    for order in orders:
        excerpt = Excerpt.cut(clip.index, clip.packets, job.needs(order.numbers))
        running.append((order, submit(Task(job, order, excerpt, clip.findings)) if excerpt else None))
        while running and (not running[0][1] or len(running) > 2 * workers()):
            collect()
    while running:
        collect()
