"""Runs a job's chunks on Dask workers, which get compressed packets and return encoded ones."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from videodeblock.analysis.plan import Plan
from videodeblock.clip.decoded import DecodedClip, ExcerptClip
from videodeblock.clip.options import Restoration
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import LIBRARY_VERSION
from videodeblock.media.input.packets import Excerpt
from videodeblock.transcode.job import Advance, Job
from videodeblock.transcode.resume.store import Chunk, ChunkStore
from videodeblock.version import __version__

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600


@dataclass(frozen=True)
class Order:
    """All that a worker needs for one chunk."""

    job: Job
    numbers: range
    excerpt: Excerpt
    plan: Plan
    identity: str


def identity(restoration: Restoration) -> str:
    """Of the release, the weights and the encoders on the machine where it runs."""
    return f"{__version__} {restoration.weights_digest()} {LIBRARY_VERSION}"


def run_order(order: Order) -> tuple[Chunk, bytes]:
    if identity(order.job.restoration) != order.identity:
        raise VideoDeblockError("a worker has another version of videodeblock or PyAV, or other weights")
    with ExcerptClip(order.excerpt, order.job.source, order.plan) as clip:
        return encode_alone(order.job, clip, order.numbers)


def encode_alone(job: Job, clip: DecodedClip, numbers: range) -> tuple[Chunk, bytes]:
    file = io.BytesIO()
    with closing(replace(job, stop=numbers.stop).finished(clip, 1)) as finished:
        return job.encode(finished, numbers, file, 1, id), file.getvalue()


def encode_on_cluster(
    job: Job, clip: DecodedClip, chunks: Iterable[range], store: ChunkStore, address: str, advance: Advance
) -> None:
    expected = identity(job.restoration)
    running: deque[tuple[range, Any]] = deque()

    def collect() -> None:
        numbers, future = running.popleft()
        chunk, data = future.result() if future else encode_alone(job, clip, numbers)
        with store.open_next() as file:
            file.write(data)
            store.commit(file, chunk)
        advance(len(numbers))

    with _connect(address) as client:
        _check_workers(client, job.restoration, expected)
        for numbers in chunks:
            excerpt = Excerpt.cut(clip.index, clip.packets, job.needs(numbers))
            order = excerpt and Order(job, numbers, excerpt, clip.plan, expected)
            running.append((numbers, order and client.submit(run_order, order, pure=False)))
            while running and (
                not running[0][1] or running[0][1].done() or len(running) > 2 * sum(client.nthreads().values())
            ):
                collect()
        while running:
            collect()


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        import dask
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask: install videodeblock with its `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise VideoDeblockError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        # Packets go through the scheduler on purpose: it can then send them again when a worker is lost.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            yield client
    except (
        distributed.KilledWorker,
        distributed.client.FutureCancelledError,
        distributed.comm.CommClosedError,
        TimeoutError,
    ) as error:
        raise VideoDeblockError(
            f"the cluster at {address} failed, and the same command will go on from here: {error}"
        ) from error
    finally:
        client.close()


def _check_workers(client: Any, restoration: Restoration, expected: str) -> None:
    answers = client.run(identity, restoration, on_error="return")
    if strangers := [worker for worker, answer in answers.items() if answer != expected]:
        raise VideoDeblockError(
            f"refusing {', '.join(strangers)}: another version of videodeblock or PyAV, or other weights"
        )
