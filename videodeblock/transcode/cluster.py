"""Runs a job's chunks on Dask workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.options import Restoration
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import LIBRARY_VERSION
from videodeblock.transcode.job import Job, Order
from videodeblock.transcode.workers import Encoded, Keep, Task, encode_alone, hand_out
from videodeblock.version import __version__

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600


def identity(restoration: Restoration) -> str:
    """Of the release, the weights and the encoders on the machine where it runs."""
    return f"{__version__} {restoration.weights_digest()} {LIBRARY_VERSION}"


def run_order(expected: str, *parts: Any) -> Encoded:
    """On a worker, with the parts of a task."""
    task = Task(*parts)
    if identity(task.job.restoration) != expected:
        raise VideoDeblockError("a worker has another version of videodeblock or PyAV, or other weights")
    return task.run()


def encode_on_cluster(
    job: Job, clip: DecodedClip, orders: Iterable[Order], keep: Keep, address: str, say: Callable[[str], object]
) -> None:
    expected = identity(job.restoration)
    with _connect(address, say) as client:
        _check_workers(client, job.restoration, expected)
        hand_out(
            job,
            clip,
            orders,
            lambda task: client.submit(run_order, expected, *task, pure=False),
            lambda: sum(client.nthreads().values()),
            keep,
            partial(encode_alone, job, clip),
        )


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
