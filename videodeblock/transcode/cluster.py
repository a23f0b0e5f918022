"""Runs a job's chunks on Dask workers, which get compressed packets and return encoded ones."""

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from videodeblock.analysis.plan import Plan
from videodeblock.clip.decoded import DecodedClip, ExcerptClip
from videodeblock.clip.options import Restoration
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.decoding.packets import Excerpt
from videodeblock.media.input.demuxer import LIBRARY_VERSION
from videodeblock.transcode.counting import Reporter
from videodeblock.transcode.job import Job, Order
from videodeblock.transcode.resume.store import Chunk, ChunkStore
from videodeblock.version import __version__

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600


def identity(restoration: Restoration) -> str:
    """Of the release, the weights and the encoders on the machine where it runs."""
    return f"{__version__} {restoration.weights_digest()} {LIBRARY_VERSION}"


def run_order(job: Job, order: Order, excerpt: Excerpt, plan: Plan, expected: str) -> tuple[Chunk, bytes]:
    """On a worker."""
    if identity(job.restoration) != expected:
        raise VideoDeblockError("a worker has another version of videodeblock or PyAV, or other weights")
    with ExcerptClip(excerpt, job.source, plan) as clip:
        return encode_alone(job, clip, order)


def encode_alone(job: Job, clip: DecodedClip, order: Order) -> tuple[Chunk, bytes]:
    file = io.BytesIO()
    with closing(replace(job, stop=order.numbers.stop).finished(clip, 1)) as finished:
        return job.encode(finished, order, file, 1, id), file.getvalue()


def encode_on_cluster(
    job: Job, clip: DecodedClip, orders: Iterable[Order], store: ChunkStore, address: str, reporter: Reporter
) -> None:
    expected = identity(job.restoration)
    running: deque[tuple[Order, Any]] = deque()

    def collect() -> None:
        order, future = running.popleft()
        chunk, data = future.result() if future else encode_alone(job, clip, order)
        with store.open_next() as file:
            file.write(data)
            store.commit(file, chunk)
        reporter.advance(len(order.numbers))

    with _connect(address, reporter.say) as client:
        _check_workers(client, job.restoration, expected)
        for order in orders:
            excerpt = Excerpt.cut(clip.index, clip.packets, job.needs(order.numbers))
            running.append(
                (order, excerpt and client.submit(run_order, job, order, excerpt, clip.plan, expected, pure=False))
            )
            while running and (
                not running[0][1] or running[0][1].done() or len(running) > 2 * sum(client.nthreads().values())
            ):
                collect()
        while running:
            collect()


@contextmanager
def _connect(address: str, say: Callable[[str], object]) -> Iterator[Any]:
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
        if not client.nthreads():
            say(f"waiting up to {_WAIT_FOR_WORKERS_SECONDS // 60} minutes for a worker to join {address}")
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
