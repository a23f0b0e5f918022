"""Runs a job's chunks on Dask workers, which get compressed packets and return encoded ones."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.decoder import FROM_THE_START, Decoded, Landmark, LandmarkMissed
from videodeblock.media.input.excerpt import Excerpt, Recorder
from videodeblock.media.input.reader import Reader
from videodeblock.media.input.source import LIBRARY_VERSION
from videodeblock.methods.recipe import Recipe
from videodeblock.transcode.chunking import Advance, ChunkEncoder, Encoded, remaining_frames
from videodeblock.transcode.chunks import Chunk, ChunkStore
from videodeblock.transcode.summary import Tally

DEFAULT_CHUNK_FRAMES = 300
_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 600


@dataclass(frozen=True)
class Order:
    """All that a worker needs for one chunk."""

    work: Encoded
    job_first: int
    first: int
    stop: int
    resume_at: Landmark | None
    excerpt: Excerpt | None
    """None if the frames are to be read from the source file."""


def identity(recipe: Recipe) -> str:
    """Of the release, the weights and the encoders on the machine where it runs."""
    named = recipe.fingerprint() or Recipe().fingerprint()
    return f"{named} {LIBRARY_VERSION}"


def run_order(order: Order, expected: str) -> tuple[Chunk, bytes]:
    work, job = order.work, order.work.job
    if identity(job.recipe) != expected:
        raise VideoDeblockError("a worker has another version of videodeblock or PyAV, or other weights")
    span = work.rest(order.first, order.job_first)
    span = replace(span, stop=min(order.stop + job.overlap, span.stop or order.stop + job.overlap))
    decoded = order.excerpt.frames() if order.excerpt else Reader(job.film.source).frames()
    file, encoder, tallies = io.BytesIO(), None, dict[int, Tally]()
    with closing(job.output_frames(decoded, span, 1, tallies)) as frames:
        for frame in frames:
            if order.first <= frame.index < order.stop:
                encoder = encoder or ChunkEncoder(work, file, frame, 1)
                encoder.add(frame)
    if encoder is None or order.stop - 1 not in tallies:
        raise LandmarkMissed(f"frames {order.first} to {order.stop} did not come out of their packets")
    return encoder.finish(order.stop, tallies, order.resume_at), file.getvalue()


def run_here(order: Order, expected: str) -> tuple[Chunk, bytes]:
    """For damage that only decoding from the start of the file reproduces."""
    return run_order(replace(order, excerpt=None), expected)


def make_orders(
    work: Encoded, selected: Iterable[tuple[Decoded, bool]], recorder: Recorder, store: ChunkStore, chunk_frames: int
) -> Iterator[Order]:
    """Decodes the whole range, which is what makes each frame's number, time and packet certain."""
    past, future = work.job.reach
    landmarks: dict[int, Landmark] = {}
    job_first, first = (store.chunks[0].first, store.chunks[-1].stop) if store.chunks else (None, None)
    length = -(-chunk_frames // (work.job.overlap or 1)) * (work.job.overlap or 1)
    end = 0

    def order(first: int, stop: int) -> Order:
        recorder.forget_before(next(iter(landmarks.values())))
        resume_at = landmarks.get(stop - past, FROM_THE_START) if stop < end else None
        return Order(work, job_first or 0, first, stop, resume_at, recorder.excerpt(landmarks, frame.duration))

    for frame, wanted in selected:
        landmarks[frame.index] = frame.landmark()
        if wanted:
            end = frame.index + 1
            if first is None:
                job_first = first = frame.index
        # What is left for the last chunk must be long enough to give output when deinterlaced.
        if first is not None and end > first + length + future + work.job.overlap:
            yield order(first, first + length)
            first += length
            landmarks = {index: landmark for index, landmark in landmarks.items() if index >= first - past}
    assert first is not None
    yield order(first, end)


def encode_on_cluster(
    work: Encoded, reader: Reader, store: ChunkStore, address: str, chunk_frames: int | None, advance: Advance
) -> None:
    expected = identity(work.job.recipe)
    running: deque[tuple[Order, Any]] = deque()

    def collect() -> None:
        order, future = running.popleft()
        try:
            chunk, data = future.result()
        except LandmarkMissed:
            chunk, data = run_here(order, expected)
        with store.open_next() as file:
            file.write(data)
            store.commit(file, chunk)
        advance(chunk.tally.frames)

    decoded, span = remaining_frames(work, reader, store)
    reader.recorder = Recorder()
    with _connect(address) as client, closing(decoded):
        selected = work.job.film.select(decoded, span, *work.job.reach)
        _check_workers(client, work.job.recipe, expected)
        for order in make_orders(work, selected, reader.recorder, store, chunk_frames or DEFAULT_CHUNK_FRAMES):
            running.append((order, client.submit(run_order, order, expected, pure=False)))
            while running and (running[0][1].done() or len(running) > 2 * sum(client.nthreads().values())):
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


def _check_workers(client: Any, recipe: Recipe, expected: str) -> None:
    answers = client.run(identity, recipe, on_error="return")
    if strangers := [worker for worker, answer in answers.items() if answer != expected]:
        raise VideoDeblockError(
            f"refusing {', '.join(strangers)}: another version of videodeblock or PyAV, or other weights"
        )
