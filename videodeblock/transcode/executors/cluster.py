"""Workers on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import LIBRARY_VERSION
from videodeblock.transcode.chunks import Step
from videodeblock.transcode.executors.executor import Task, Workers
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.request import graph_digest
from videodeblock.version import __version__

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600
_DIFFERENCE = "another version of videodeblock or PyAV, other weights, or other files for the filter graph"


def identity(plan: Plan) -> str:
    """Of the release, the weights, the encoders and the filters' files on the machine where it runs."""
    return f"{__version__} {plan.restoration.weights_digest()} {LIBRARY_VERSION} {graph_digest(plan.finishing.vf)}"


def run_task(expected: str, *parts: Any) -> list[Step]:
    """On a worker, with the parts of a task."""
    task = Task(*parts)
    if identity(task.plan) != expected:
        raise VideoDeblockError(f"a worker has {_DIFFERENCE}")
    return task.run()


@contextmanager
def cluster(address: str, plan: Plan, say: Callable[[str], object]) -> Iterator[Workers]:
    expected = identity(plan)
    with _connect(address, say) as client:
        answers = client.run(identity, plan, on_error="return")
        if strangers := [worker for worker, answer in answers.items() if answer != expected]:
            raise VideoDeblockError(f"refusing {', '.join(strangers)}: {_DIFFERENCE}")
        yield Workers(
            lambda task: client.submit(run_task, expected, *task, pure=False), lambda: sum(client.nthreads().values())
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
