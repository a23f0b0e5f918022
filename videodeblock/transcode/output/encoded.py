"""Writes an encoded file: chunk by chunk into the work folder, and then with the other tracks."""

import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.options import Finishing
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.output.containers import BROADCAST, container_for
from videodeblock.media.output.encoding.codecs import choose_encoding, merge_options
from videodeblock.media.output.encoding.encoder import TICK, ended
from videodeblock.media.output.encoding.film_grain import grain_options
from videodeblock.media.output.encoding.option_check import check_options
from videodeblock.media.output.encoding.quality import default_curve, level_options, sets_rate, size_curve, tuning
from videodeblock.media.output.mux_plan import MuxPlan, plan_mux
from videodeblock.media.output.muxer import mux, other_bytes
from videodeblock.transcode.cluster import encode_on_cluster
from videodeblock.transcode.counting import FrameCounts, Reporter
from videodeblock.transcode.job import Job, Order
from videodeblock.transcode.output.notes import cut_notes, format_notes
from videodeblock.transcode.processes import encode_in_processes, useful_processes
from videodeblock.transcode.request.options import Request
from videodeblock.transcode.request.settle import settle
from videodeblock.transcode.resume.chunks import chunks_of
from videodeblock.transcode.resume.folder import WorkFolder
from videodeblock.transcode.resume.store import Chunk, ChunkStore
from videodeblock.transcode.size import Budget, input_bytes, video_budget

_FRAMES_TO_A_KEY = 12  # at least, on average


class EncodedOutput:
    def __init__(self, clip: FileClip, request: Request, first: int, stop: int | None, reporter: Reporter) -> None:
        assert stop is not None
        self._clip, self._request, self._numbers, self._reporter = clip, request, range(first, stop), reporter
        self._container, self.codec = container_for(request.writing.output, request.writing.codec)
        self.finishing = Finishing()

    def write(self, partial: Path) -> FrameCounts:
        clip, request, reporter, numbers = self._clip, self._request, self._reporter, self._numbers
        folder = WorkFolder(partial.parent, clip, request, reporter.warn)
        job = self._plan_job(
            settle(request.finish, clip, numbers.start, numbers.stop, reporter.warn, folder.recorded_crop())
        )
        reporter.warn_all(check_options(job.encoding, request.writing.encoder_options))
        job, store = folder.open(job)
        self.finishing, crop = job.finishing, job.finishing.crop
        plan = plan_mux(
            clip.input,
            self._container,
            request.writing.tracks,
            numbers.start,
            numbers.stop,
            job.encoding.video,
            (crop[0], crop[1], crop[2], crop[3]),
        )
        reporter.warn_all(
            [*plan.notes, *format_notes(clip, job.finishing, job.encoding.video, self.codec, self._container)]
        )
        reporter.warn_all(cut_notes(clip, numbers.stop))
        limit = request.writing.size and request.writing.size.bytes_for(input_bytes(clip, numbers.start, numbers.stop))
        self._encode(job, store, None if limit is None else self._video_budget(limit, job, plan, partial.parent))
        self._join(job, store, plan, partial)
        if limit is not None and partial.stat().st_size > limit:
            raise VideoDeblockError(
                f"{self.codec} cannot make the output smaller than {partial.stat().st_size:,} bytes, "
                f"and {limit:,} were asked for"
            )
        return sum((chunk.counts for chunk in store.chunks), FrameCounts())

    def _plan_job(self, finishing: Finishing) -> Job:
        clip, codec, writing, restoration = self._clip, self.codec, self._request.writing, self._request.restoration
        is_fixed = writing.crf is not None or sets_rate(writing.encoder_options)
        video, aim = finishing.output_format(clip.video), "own" if is_fixed else "size" if writing.size else "fidelity"
        own = tuning(codec, aim, restoration.is_fast)
        own |= {} if writing.crf is None else level_options(codec, writing.crf)
        own = merge_options(own, grain_options(codec, writing.encoder_options) if finishing.grain else {})
        encoding = choose_encoding(codec, video, own, writing.encoder_options, self._container not in BROADCAST)
        if finishing.pix_fmt and encoding.video.format != video.format.replace("yuvj", "yuv"):
            raise UsageError(f"{codec} cannot hold {video.format}; the nearest that it can is {encoding.video.format}")
        curve = None if is_fixed else size_curve(codec) if writing.size else default_curve(codec)
        return Job(
            clip.video,
            clip.findings.step,
            self._numbers.start,
            self._numbers.stop,
            restoration,
            finishing,
            encoding,
            curve,
        )

    def _video_budget(self, limit: int, job: Job, plan: MuxPlan, folder: Path) -> int:
        index, numbers = self._clip.index, self._numbers
        frames = len(numbers) * (2 if job.finishing.deinterlace == "bob" else 1)
        if job.finishing.film_clock:
            frames = math.ceil((index.time(numbers.stop) - index.time(numbers.start)) * job.encoding.video.rate) + 1
        keys = 1 + frames // min(self._request.running.chunk_frames or frames, _FRAMES_TO_A_KEY)
        others = other_bytes(plan, job.encoding, folder)
        return video_budget(limit, others, lambda payload: plan.bytes_for_video(payload, frames, keys), frames)

    def _encode(self, job: Job, store: ChunkStore, video_bytes: int | None) -> None:
        clip, running, reporter = self._clip, self._request.running, self._reporter
        reporter.resumed = sum(chunk.stop - chunk.first for chunk in store.chunks)
        reporter.advance(reporter.resumed)
        rest = self._numbers[reporter.resumed :]
        chunks = list(chunks_of(clip.index, rest.start, rest.stop, running.chunk_frames))
        budget = None
        if rest and video_bytes is not None:
            budget = Budget(video_bytes - sum(chunk.payload for chunk in store.chunks), clip.index, rest)
        orders = (
            Order(numbers, budget.take(numbers) if budget else None, store.chunks[0].size if store.chunks else None)
            for numbers in chunks
        )

        def give_back(order: Order) -> None:
            if budget and order.budget is not None:
                budget.give_back(order.budget - store.chunks[-1].payload)

        def keep(order: Order, chunk: Chunk, data: bytes) -> None:
            with store.open_next() as file:
                file.write(data)
                store.commit(file, chunk)
            give_back(order)
            reporter.advance(len(order.numbers))

        if rest and running.scheduler:
            encode_on_cluster(job, clip, orders, keep, running.scheduler, reporter.say)
            return
        if (count := self._processes(chunks)) > 1:
            encode_in_processes(job, clip, orders, keep, count, running.threads, store.folder)
            return
        with closing(job.finished(clip, running.threads)) as finished:
            for order in orders:
                with store.open_next() as file:
                    store.commit(
                        file, job.encode(finished, order, file, running.threads, reporter.advance, store.folder)
                    )
                give_back(order)

    def _processes(self, chunks: list[range]) -> int:
        running = self._request.running
        if running.processes is not None:
            return min(running.processes, len(chunks))
        return useful_processes(self._clip, chunks, running.threads) if self._request.is_portable else 1

    def _join(self, job: Job, store: ChunkStore, plan: MuxPlan, partial: Path) -> None:
        chunks, cut = [chunk for chunk in store.chunks if chunk.start_time is not None], plan.cut
        if not chunks:
            raise UsageError("deinterlacing leaves no frame of the range that was asked for")
        start, end = (cut.origin + (time or 0) * TICK for time in (chunks[0].start_time, chunks[-1].end_time))
        cut = replace(cut, start=None if cut.start is None else start, end=None if cut.end is None else end)
        packets, delay = ended(self.codec, store.packets()), max(chunk.delay for chunk in chunks)
        frames = None if job.finishing.deinterlace or job.finishing.film_clock else len(self._numbers)
        self._reporter.warn_all(mux(partial, plan, job.encoding_for(chunks[0].size), packets, delay, cut, frames))
