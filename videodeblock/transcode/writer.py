"""Carries out a plan: into a file by way of the work folder, or as raw video straight into a stream."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.values import AUTO
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.core.memory import release_free_memory
from videodeblock.media.output.contents import Contents, choose_contents
from videodeblock.media.output.encoding.encoder import TICK, VideoPacket, ended
from videodeblock.media.output.muxer import mux, other_bytes
from videodeblock.media.output.pipe import Pipe
from videodeblock.media.output.video_copy import copied_packets
from videodeblock.media.output.y4m import FRAME_HEADER, Y4M, y4m_header
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.chunks import Counts, Order, Step, chunks_of
from videodeblock.transcode.executors.cluster import cluster
from videodeblock.transcode.executors.executor import Executor, Workers
from videodeblock.transcode.executors.processes import processes, useful_processes
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.planning.planner import make_plan
from videodeblock.transcode.quality.aims import AIMS
from videodeblock.transcode.quality.size import Budget, inflation, input_bytes, packing, video_budget, video_bytes
from videodeblock.transcode.remarks import format_notes, gap_notes, y4m_notes
from videodeblock.transcode.request import Request
from videodeblock.transcode.resume.folder import WorkFolder
from videodeblock.transcode.resume.store import ChunkStore
from videodeblock.transcode.summary import Progress

_NOTICED = 1.05  # of a size
_FRAMES_TO_A_KEY = 12  # at least, on average
_NO_FRAME = "deinterlacing leaves no frame of the range that was asked for"


class Writer:
    """It passes warnings and progress on to the caller, and keeps them for the summary."""

    def __init__(self, clip: FileClip, request: Request) -> None:
        self._clip, self._request, self._started = clip, request, time.monotonic()
        self._runs = clip.sample()
        self.notes, self.counts, self.resumed = list[str](), Counts(), 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def warn(self, *notes: str) -> None:
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)
                self._say(note)

    def write(self, partial: Path) -> tuple[Plan, int]:
        """Returns the plan that was followed, which may be an earlier run's, and the bytes written."""
        clip, folder = self._clip, WorkFolder(partial.parent, self._clip, self._request)
        plan = self._plan(folder.recorded_crop(), folder.is_begun)
        if plan.action == "copy":
            return self._copy(plan, partial)
        plan, store, notes = folder.open(plan)
        self.warn(*plan.notes, *notes)
        contents = self._choose_contents(plan)
        self.warn(*contents.notes, *format_notes(clip, plan), *gap_notes(clip, plan.numbers))
        limit = plan.size and plan.size.bytes_for(input_bytes(clip, plan.numbers))
        self._encode(plan, store, None if limit is None else self._video_budget(limit, plan, contents, partial.parent))
        if plan.aim and not limit:
            growth = sum(chunk.payload for chunk in store.chunks) / max(video_bytes(clip.index, plan.numbers), 1)
            if plan.may_copy and (growth > AIMS[plan.aim].most or (self.counts.gain or 0) <= 0):
                self.notes = [note for note in self.notes if note not in (*plan.notes, *format_notes(clip, plan))]
                return self._copy(plan.as_copy(), partial)
            if growth > AIMS[plan.aim].most * _NOTICED:
                self.notes.append(
                    f"the video takes {growth:.2f} times the source's bytes, since fewer would harm the picture"
                )
        self._join(plan, store, contents, partial)
        if (size := partial.stat().st_size) > (limit or size):
            codec = plan.encoding.codec
            raise VideoDeblockError(
                f"{codec} cannot make the output smaller than {size:,} bytes, and {limit:,} were asked for"
            )
        return plan, size

    def stream(self, file: BinaryIO) -> tuple[Plan, int]:
        """YUV4MPEG2, or Matroska or NUT with the other tracks."""
        clip, plan = self._clip, self._plan()
        contents = None if plan.container == Y4M else self._choose_contents(plan)
        others = contents.notes if contents else y4m_notes(clip, plan, self._request.tracks)
        self.warn(*plan.notes, *format_notes(clip, plan), *others)
        with Executor(plan, clip, self._request.threads) as executor:
            # The orders are read one by one, so those after the first chunk keep to its size.
            sizes: list[tuple[int, int]] = []
            orders = (
                Order(numbers, None, sizes[0] if sizes else None)
                for numbers in chunks_of(clip.index, plan.numbers, None)
            )
            steps = self._reported(plan, (step for _, steps in executor.map(orders) for step in steps))
            first = next((step for step in steps if step.packets), None)
            if first is None:
                raise UsageError(_NO_FRAME)
            sizes.append(first.size)
            encoding = plan.encoding_for(first.size)
            packets = (packet for step in chain([first], steps) for packet in step.packets)
            if contents is None:
                written = self._write_y4m(file, encoding.video, packets)
            else:
                cut, pipe = contents.cut, Pipe(file)
                cut = cut if cut.start is None else replace(cut, start=cut.origin + first.packets[0].time * TICK)
                self.warn(*mux(pipe, contents, encoding, packets, 0, cut))
                written = pipe.written
        file.flush()
        self.warn(*gap_notes(clip, plan.numbers))
        return plan, written

    def _plan(self, bars: Sequence[int] | None = None, is_begun: bool = False) -> Plan:
        plan, self._runs = make_plan(self._clip, self._request, self._runs, bars, is_begun=is_begun), []
        release_free_memory()  # the sample should not add to the job's peak
        return plan

    def _copy(self, plan: Plan, partial: Path) -> tuple[Plan, int]:
        contents, self.counts, self.resumed = self._choose_contents(plan), Counts(), 0
        self.warn(*contents.notes, *gap_notes(self._clip, plan.numbers))
        packets, delay = copied_packets(self._clip.input)
        steps = self._reported(plan, (Step(Counts(int(packet.duration > 0)), [packet], (0, 0)) for packet in packets))
        packets = (step.packets[0] for step in steps)
        self.warn(*mux(partial, contents, plan.encoding, packets, delay, contents.cut, len(plan.numbers)))
        return plan, partial.stat().st_size

    def _write_y4m(self, file: BinaryIO, video: VideoFormat, packets: Iterable[VideoPacket]) -> int:
        written, uneven = file.write(y4m_header(video)), 0
        for packet in packets:
            written += file.write(FRAME_HEADER) + file.write(packet.data)
            uneven += abs(packet.duration * TICK * video.rate - 1) > 0.1
        if uneven:
            self.warn(
                f"the frame rate varies, and YUV4MPEG2's is constant: {uneven} frames have lost their own duration"
            )
        return written

    def _choose_contents(self, plan: Plan) -> Contents:
        source, finishing, mark = self._clip.input, plan.finishing, self._request.mark(self._clip.input.source)
        return choose_contents(
            *(source, plan.container, self._request.tracks, plan.numbers.start, plan.stop),
            *(plan.encoding, finishing.crop, finishing.burn if finishing.cues else None, mark),
        )

    def _video_budget(self, limit: int, plan: Plan, contents: Contents, folder: Path) -> int:
        index, numbers, finishing = self._clip.index, plan.numbers, plan.finishing
        frames = len(numbers) * (2 if finishing.deinterlace in (AUTO, "bob") else 1)
        if finishing.constant_rate:
            frames = math.ceil((index.time(numbers.stop) - index.time(numbers.start)) * plan.video.rate) + 1
        keys = 1 + frames // min(self._request.options["chunk_frames"] or frames, _FRAMES_TO_A_KEY)
        others = other_bytes(contents, plan.encoding, folder)
        return video_budget(limit, others, lambda payload: contents.bytes_for_video(payload, frames, keys), frames)

    def _encode(self, plan: Plan, store: ChunkStore, allowed: int | None) -> None:
        clip, done = self._clip, store.chunks
        self.resumed = sum(chunk.stop - chunk.first for chunk in done)
        self.counts = replace(sum((chunk.counts for chunk in done), Counts()), frames=self.resumed)
        self._report(plan)
        if not (rest := plan.numbers[self.resumed :]):
            return
        chunks = list(chunks_of(clip.index, rest, self._request.options["chunk_frames"]))
        spent = sum(chunk.payload for chunk in done)
        budget = None if allowed is None else Budget(allowed - spent, clip.index, rest)
        orders = (
            Order(
                numbers,
                budget.take(numbers) if budget else None,
                done[0].size if done else None,
                inflation(clip.index, numbers),
                packing(clip, plan.numbers),
            )
            for numbers in chunks
        )
        with (
            self._workers(plan, chunks, store.folder) as workers,
            Executor(plan, clip, self._request.threads, store.folder, workers) as executor,
        ):
            for order, steps in executor.map(orders):
                chunk = store.add(order.numbers, self._reported(plan, steps))
                if budget and order.budget is not None:
                    budget.give_back(order.budget - chunk.payload)

    def _workers(self, plan: Plan, chunks: list[range], folder: Path) -> AbstractContextManager[Workers | None]:
        request, count = self._request, self._request.options["processes"]
        if request.options["scheduler"]:
            return cluster(request.options["scheduler"], plan, self._say)
        if count is None and request.is_portable and not plan.remembers:
            count = useful_processes(self._clip, chunks, request.threads)
        count = min(count or 1, len(chunks))
        return processes(count, request.threads, folder) if count > 1 else nullcontext()

    def _join(self, plan: Plan, store: ChunkStore, contents: Contents, partial: Path) -> None:
        chunks, cut = [chunk for chunk in store.chunks if chunk.start_time is not None], contents.cut
        if not chunks:
            raise UsageError(_NO_FRAME)
        start, end = (cut.origin + (time or 0) * TICK for time in (chunks[0].start_time, chunks[-1].end_time))
        cut = replace(cut, start=None if cut.start is None else start, end=None if cut.end is None else end)
        packets, delay = ended(plan.encoding.codec, store.packets()), max(chunk.delay for chunk in chunks)
        frames = None if plan.finishing.deinterlace or plan.finishing.constant_rate else len(plan.numbers)
        self.warn(*mux(partial, contents, plan.encoding_for(chunks[0].size), packets, delay, cut, frames))

    def _reported(self, plan: Plan, steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            self.counts += step.counts
            if step.counts.frames:
                self._report(plan)
            yield step

    def _report(self, plan: Plan) -> None:
        if progress := self._request.callbacks.progress:
            table, done = self._clip.index.table, self.counts.frames
            stop = plan.stop or (table.stop if table.complete else self._clip.probe.expected_frames)
            progress(Progress(done, max(stop - plan.numbers.start, done), self.seconds, self.resumed))

    def _say(self, message: str) -> None:
        """What is of no interest once the job is done."""
        if warn := self._request.callbacks.warn:
            warn(message)
