"""Cuts a job's output into chunks and encodes them, on this machine."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import BinaryIO

from videodeblock.core.frame import Frame
from videodeblock.media.filters.deinterlace import CYCLE
from videodeblock.media.input.decoder import FROM_THE_START, Decoded, Landmark
from videodeblock.media.input.reader import Reader
from videodeblock.media.output.codecs import Encoding, fit_format
from videodeblock.media.output.encoder import Encoder
from videodeblock.transcode.chunks import Chunk, ChunkStore, PacketWriter
from videodeblock.transcode.job import Job
from videodeblock.transcode.span import Span
from videodeblock.transcode.summary import Tally

CHUNK_SECONDS = 45.0

Advance = Callable[[int], None]  # is told of so many more input frames done


@dataclass(frozen=True)
class Encoded:
    """A job together with the way that its frames are encoded."""

    job: Job
    span: Span
    encoding: Encoding

    def encoding_for(self, size: tuple[int, int]) -> Encoding:
        video = replace(self.job.output_format(), width=size[0], height=size[1])
        return replace(self.encoding, video=fit_format(self.encoding.codec, video))

    def rest(self, first: int, job_first: int) -> Span:
        """What to restore in order to have the output from frame `first` on."""
        return replace(self.span, first=max(first - self.job.overlap, job_first))

    def may_start_chunk(self, index: int, job_first: int) -> bool:
        return not self.job.overlap or (index - job_first) % CYCLE == 0


class ChunkEncoder:
    """Encodes one chunk's frames into a file."""

    def __init__(
        self, work: Encoded, file: BinaryIO, first: Frame, threads: int, size: tuple[int, int] | None = None
    ) -> None:
        video = work.job.output_format(first)
        self.first, self._size = first.index, size or (video.width, video.height)
        self._encoder, self._packets = Encoder(work.encoding_for(self._size), threads), PacketWriter(file)

    def add(self, frame: Frame) -> None:
        self._packets.write(self._encoder.encode(frame))

    def finish(self, stop: int, tallies: dict[int, Tally], resume_at: Landmark | None) -> Chunk:
        packets = self._packets
        packets.write(self._encoder.encode(None))
        tally = sum((tallies.pop(index) for index in range(self.first, stop)), Tally())
        return Chunk(
            self.first,
            stop,
            packets.times[0],
            packets.times[1],
            self._size,
            packets.delay,
            packets.checksum,
            tally,
            resume_at,
        )


def remaining_frames(work: Encoded, reader: Reader, store: ChunkStore) -> tuple[Generator[Decoded, None, None], Span]:
    """The decoder's frames and the span that the store still lacks."""
    if not store.chunks:
        return work.job.film.decoded(reader, work.span, work.job.reach[0]), work.span
    return reader.frames(store.chunks[-1].resume_at), work.rest(store.chunks[-1].stop, store.chunks[0].first)


class _Cutter:
    """Deals a stream of output frames out, one chunk at a time."""

    def __init__(self, work: Encoded, frames: Iterator[Frame], job_first: int | None, length: int | None) -> None:
        self._work, self._frames, self._job_first, self._length = work, frames, job_first, length
        self.head = next(frames, None)
        """The first frame of the next chunk."""

    def take(self, advance: Advance) -> Iterator[Frame]:
        """Without a length, a chunk ends after a fixed time, which bounds what a crash can lose."""
        assert self.head is not None
        first, deadline = self.head.index, time.monotonic() + CHUNK_SECONDS
        self._job_first = first if self._job_first is None else self._job_first
        latest = first - 1
        while (frame := self.head) is not None:
            full = frame.index - first >= self._length if self._length else time.monotonic() > deadline
            if full and frame.index > latest >= first and self._work.may_start_chunk(frame.index, self._job_first):
                return
            yield frame
            advance(frame.index - latest)
            latest, self.head = frame.index, next(self._frames, None)


def encode_here(
    work: Encoded, reader: Reader, store: ChunkStore, threads: int, chunk_frames: int | None, advance: Advance
) -> None:
    """One unbroken pass of decoding and restoring, in which only the encoder starts afresh for each chunk."""
    landmarks: dict[int, Landmark] = {}
    tallies: dict[int, Tally] = {}
    past = work.job.reach[0]

    def noted(frames: Iterable[Decoded]) -> Iterator[Decoded]:
        for frame in frames:
            if work.span.has_begun(frame.index, frame.time - work.job.film.probe.origin):
                landmarks[frame.index] = frame.landmark()
            yield frame

    decoded, span = remaining_frames(work, reader, store)
    job_first, done = (store.chunks[0].first, store.chunks[-1].stop) if store.chunks else (None, 0)
    with closing(decoded), closing(work.job.output_frames(noted(decoded), span, threads, tallies)) as produced:
        cutter = _Cutter(work, (frame for frame in produced if frame.index >= done), job_first, chunk_frames)
        while cutter.head is not None:
            with store.open_next() as file:
                encoder = ChunkEncoder(work, file, cutter.head, threads, store.chunks[0].size if store.chunks else None)
                for frame in cutter.take(advance):
                    encoder.add(frame)
                stop = cutter.head.index if cutter.head else max(tallies) + 1
                resume_at = landmarks.get(stop - past, FROM_THE_START) if cutter.head else None
                store.commit(file, encoder.finish(stop, tallies, resume_at))
            for index in [index for index in landmarks if index < stop - past]:
                del landmarks[index]
