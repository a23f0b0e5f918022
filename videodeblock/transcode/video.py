"""Cleans one video from end to end."""

import sys
import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished import FinishedClip, Finishing
from videodeblock.core.errors import UsageError
from videodeblock.engine.restore import Restored
from videodeblock.media.input.source import explained
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.codecs import choose_encoding
from videodeblock.media.output.containers import BROADCAST, container_for
from videodeblock.media.output.encoder import TICK, check_encoding
from videodeblock.media.output.muxer import mux, plan_mux
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.tracks.timing import Cut
from videodeblock.media.output.y4m import Y4mWriter, fit_y4m
from videodeblock.transcode.cluster import encode_on_cluster
from videodeblock.transcode.files.destination import claim
from videodeblock.transcode.job import Job
from videodeblock.transcode.notes import format_notes, run_notes
from videodeblock.transcode.options import Request
from videodeblock.transcode.resume.chunks import chunks_of
from videodeblock.transcode.resume.folder import resume
from videodeblock.transcode.resume.store import ChunkStore
from videodeblock.transcode.summary import FrameCounts, Progress, Summary

_AUTO_DEINTERLACE = {"interlaced": "single", "telecine": "film"}


class VideoRun:
    def __init__(self, clip: FileClip, request: Request) -> None:
        self._started = time.monotonic()
        self._clip, self._request, self._notes = clip, request, list[str]()
        self._first, self._stop = request.reading.span.within(clip)
        if self._stop is None and request.writing.output != PIPE:
            self._stop = len(clip)
        self._finishing = Finishing(self._deinterlace_mode(), request.finish.side_by_side, request.finish.transform)
        self._done = self._resumed = 0

    def run(self) -> Summary:
        clip, writing = self._clip, self._request.writing
        if writing.output == PIPE:
            with explained("write to the pipe"):
                counts, size = self._write_y4m(sys.stdout.buffer)
        else:
            with claim(writing.output, clip.input.source.paths, writing.overwrite) as partial:
                if writing.is_y4m:
                    with partial.open("wb") as file:
                        counts, size = self._write_y4m(file)
                else:
                    counts, size = self._write_container(partial), partial.stat().st_size
                clip.input.source.check_unchanged()
        return Summary(
            input=clip.name,
            output=str(writing.output),
            method=self._request.restoration.name,
            frames=counts.frames,
            seconds=time.monotonic() - self._started,
            input_bytes=clip.input.source.size,
            output_bytes=size,
            evidence=clip.plan.evidence,
            step=clip.plan.step,
            changed_frames=counts.changed,
            damaged_frames=counts.damaged,
            resumed_frames=self._resumed,
            fallback_share=counts.fallback / counts.frames,
            notes=(*self._notes, *run_notes(clip, counts)),
        )

    def _deinterlace_mode(self) -> str | None:
        mode, clip = self._request.finish.deinterlace, self._clip
        if mode == "auto":
            mode = _AUTO_DEINTERLACE.get(clip.plan.cadence)
            self._warn(
                [f"the video is {clip.plan.cadence}, so --deinterlace auto chose {mode or 'to leave it as it is'}"]
            )
        elif mode == "film" and (clip.probe.soft_telecine or clip.rate < 24.5):
            self._warn(["the frames are already those of the film, so --deinterlace film drops none"])
            return None
        return mode

    def _warn(self, notes: Iterable[str]) -> None:
        for note in notes:
            self._notes.append(note)
            if self._request.running.warn:
                self._request.running.warn(note)

    def _warn_of_a_cut(self) -> None:
        if (self._stop is None or not self._clip.has(self._stop)) and (sign := self._clip.index.table.cut_short):
            self._warn([f"the file is cut short: {sign}; each track is read as far as it goes"])

    def _advance(self, frames: int) -> None:
        self._done += frames
        if progress := self._request.running.progress:
            table = self._clip.index.table
            stop = self._stop or (table.stop if table.complete else self._clip.probe.expected_frames)
            progress(
                Progress(
                    self._done, max(stop - self._first, self._done), time.monotonic() - self._started, self._resumed
                )
            )

    def _write_y4m(self, file: BinaryIO) -> tuple[FrameCounts, int]:
        clip, request = self._clip, self._request
        video = self._finishing.output_format(clip.video)
        self._warn(format_notes(clip, self._finishing, fit_y4m(video), "YUV4MPEG2"))
        writer, counts, uneven = None, FrameCounts(), 0

        def watch(restored: Restored) -> None:
            nonlocal counts
            counts += FrameCounts.of(restored, clip.video)
            self._advance(1)

        if clip.input.stream_count > 1:
            self._warn(["YUV4MPEG2 holds only the video: write an .mkv file to keep the other tracks"])
        with closing(
            FinishedClip(clip, request.restoration, self._finishing, request.running.threads, self._stop)
        ) as finished:
            for numbers in chunks_of(clip.index, self._first, self._stop, None):
                for frame in finished.frames(numbers, watch):
                    writer = writer or Y4mWriter(file, fit_y4m(replace(video, width=frame.width, height=frame.height)))
                    writer.write(frame)
                    uneven += abs(frame.duration * video.rate - 1) > 0.1
        file.flush()
        if uneven:
            self._warn(
                [f"the frame rate varies, and YUV4MPEG2's is constant: {uneven} frames have lost their own duration"]
            )
        self._warn_of_a_cut()
        return counts, writer.written if writer else 0

    def _write_container(self, partial: Path) -> FrameCounts:
        clip, request, writing = self._clip, self._request, self._request.writing
        container, codec = container_for(writing.output, writing.codec)
        video = self._finishing.output_format(clip.video)
        encoding = choose_encoding(
            codec,
            video,
            clip.plan.step,
            writing.crf,
            writing.encoder_options,
            container not in BROADCAST,
            request.restoration.is_fast,
        )
        check_encoding(encoding, writing.encoder_options)
        plan = plan_mux(clip.input, container, TrackChoice(), self._first, self._stop, encoding.video)
        self._warn(
            [
                *plan.notes,
                *format_notes(clip, self._finishing, encoding.video, codec),
            ]
        )
        self._warn_of_a_cut()

        job = Job(clip.video, self._first, self._stop, request.restoration, self._finishing, writing, encoding)
        job, store = resume(partial.parent, clip, job, request.as_given(), lambda note: self._warn([note]))
        self._resumed = sum(chunk.stop - chunk.first for chunk in store.chunks)
        self._advance(self._resumed)
        self._encode(job, store)

        chunks, span = [chunk for chunk in store.chunks if chunk.start_time is not None], request.reading.span
        if not chunks:
            raise UsageError("deinterlacing leaves no frame of the range that was asked for")
        origin = clip.index.origin * clip.index.tick
        start, end = (origin + (time or 0) * TICK for time in (chunks[0].start_time, chunks[-1].end_time))
        cut = Cut(origin, start if span.cuts_start else None, end if span.cuts_end else None, self._first, self._stop)
        delay = max(chunk.delay for chunk in chunks)
        mux(partial, plan, job.encoding_for(chunks[0].size), store.packets(), delay, cut)
        return sum((chunk.counts for chunk in store.chunks), FrameCounts())

    def _encode(self, job: Job, store: ChunkStore) -> None:
        clip, running = self._clip, self._request.running
        remaining = list(chunks_of(clip.index, self._first + self._resumed, self._stop, running.chunk_frames))
        if remaining and running.scheduler:
            encode_on_cluster(job, clip, remaining, store, running.scheduler, self._advance)
            return
        with closing(job.finished(clip, running.threads)) as finished:
            for numbers in remaining:
                with store.open_next() as file:
                    size = store.chunks[0].size if store.chunks else None
                    store.commit(file, job.encode(finished, numbers, file, running.threads, self._advance, size))
