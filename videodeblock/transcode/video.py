"""Cleans one video from end to end."""

import hashlib
import sys
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from videodeblock.media.input.reader import Reader
from videodeblock.media.input.source import LIBRARY_VERSION, Source, explained
from videodeblock.media.output.codecs import Encoding, fit_format
from videodeblock.media.output.encoder import TICK, Encoder
from videodeblock.media.output.muxer import BROADCAST, Cut, container_for, mux
from videodeblock.media.output.tracks import decide_fates
from videodeblock.media.output.y4m import Y4mWriter, fit_y4m
from videodeblock.transcode.chunking import Encoded, encode_here
from videodeblock.transcode.chunks import ChunkStore
from videodeblock.transcode.cluster import encode_on_cluster
from videodeblock.transcode.destination import claim
from videodeblock.transcode.film import Film
from videodeblock.transcode.job import Job
from videodeblock.transcode.notes import format_notes, run_notes
from videodeblock.transcode.request import PIPE, Request
from videodeblock.transcode.summary import Progress, Summary, Tally

_AUTO_DEINTERLACE = {"interlaced": "single", "telecine": "film"}
_FINGERPRINT_SAMPLES, _SAMPLE_BYTES = 32, 1 << 16


class VideoRun:
    def __init__(self, source: Source, request: Request) -> None:
        self._started = time.monotonic()
        self._request, self._notes = request, list[str]()
        source.check()
        self._film = Film.open(source if request.is_y4m else source.with_all_subtitles())
        self._job = Job(self._film, request.recipe, self._deinterlace_mode(), request.side_by_side, request.transform)
        self._reader = Reader(self._film.source)
        self._done = self._resumed = 0
        self._total = request.span.expected_frames(self._film.probe.expected_frames, self._film.probe.video.rate)

    def run(self) -> Summary:
        request, source = self._request, self._film.source
        if request.output == PIPE:
            with explained("write to the pipe"):
                tally, size = self._write_y4m(sys.stdout.buffer)
        else:
            with claim(request.output, source.paths, request.overwrite) as partial:
                if request.is_y4m:
                    with partial.open("wb") as file:
                        tally, size = self._write_y4m(file)
                else:
                    tally, size = self._write_container(partial), partial.stat().st_size
        return Summary(
            input=source.name,
            output=str(request.output),
            method=request.recipe.name,
            frames=tally.frames,
            seconds=time.monotonic() - self._started,
            input_bytes=source.size,
            output_bytes=size,
            evidence=self._film.plan.evidence,
            step=self._film.plan.step,
            changed_frames=tally.changed,
            damaged_frames=tally.damaged,
            resumed_frames=self._resumed,
            fallback_share=tally.fallback / tally.frames,
            notes=(*self._notes, *run_notes(self._job, tally, self._reader)),
        )

    def _deinterlace_mode(self) -> str | None:
        mode, plan = self._request.deinterlace, self._film.plan
        if mode == "auto":
            mode = _AUTO_DEINTERLACE.get(plan.cadence)
            self._warn([f"the video is {plan.cadence}, so --deinterlace auto chose {mode or 'to leave it as it is'}"])
        elif mode == "film" and (self._film.probe.soft_telecine or self._film.probe.video.rate < 24.5):
            self._warn(["the frames are already those of the film, so --deinterlace film drops none"])
            return None
        return mode

    def _warn(self, notes: Iterable[str]) -> None:
        for note in notes:
            self._notes.append(note)
            if self._request.warn:
                self._request.warn(note)

    def _advance(self, frames: int) -> None:
        self._done += frames
        if self._request.progress:
            self._request.progress(
                Progress(self._done, max(self._total, self._done), time.monotonic() - self._started, self._resumed)
            )

    def _write_y4m(self, file: BinaryIO) -> tuple[Tally, int]:
        job, span = self._job, self._request.span
        self._warn(format_notes(job, fit_y4m(job.output_format()), "YUV4MPEG2"))
        with self._film.source.open() as opened:
            if len(opened.container.streams) > 1:
                self._warn(["YUV4MPEG2 holds only the video: write an .mkv file to keep the other tracks"])
        writer, total, tallies, uneven = None, Tally(), dict[int, Tally](), 0
        decoded = self._film.decoded(self._reader, span, job.reach[0])
        with closing(decoded), closing(job.output_frames(decoded, span, self._request.threads, tallies)) as frames:
            for frame in frames:
                video = job.output_format(frame)
                writer = writer or Y4mWriter(file, fit_y4m(video))
                writer.write(frame)
                uneven += abs(frame.duration * video.rate - 1) > 0.1
                total = sum((tallies.pop(index) for index in list(tallies)), total)
                self._advance(total.frames - self._done)
        file.flush()
        if uneven:
            self._warn(
                [f"the frame rate varies, and YUV4MPEG2's is constant: {uneven} frames have lost their own duration"]
            )
        return sum(tallies.values(), total), writer.written if writer else 0

    def _write_container(self, partial: Path) -> Tally:
        request, film = self._request, self._film
        container, codec = container_for(request.output, request.codec)
        video = fit_format(codec, self._job.output_format())
        global_header, hurried = container not in BROADCAST, self._job.recipe.is_hurried
        encoding = Encoding(codec, video, film.plan.step, request.crf, request.encoder_options, global_header, hurried)
        Encoder(encoding, 1)  # refuses bad options before the work starts
        fates = decide_fates(film.source, container)
        self._warn([*(fate.note for fate in fates if fate.note), *format_notes(self._job, video, codec)])

        work = Encoded(self._job, request.span, encoding)
        store = ChunkStore(partial.parent, _fingerprint(work))
        store.recover()
        if store.discarded:
            self._warn(
                [
                    f"{store.discarded} earlier chunks were damaged, or of another input, options or weights, "
                    "and are not used"
                ]
            )
        self._resumed = sum(chunk.tally.frames for chunk in store.chunks)
        self._advance(self._resumed)
        if not store.complete and request.scheduler:
            encode_on_cluster(work, self._reader, store, request.scheduler, request.chunk_frames, self._advance)
        elif not store.complete:
            encode_here(work, self._reader, store, request.threads, request.chunk_frames, self._advance)

        chunks, origin = store.chunks, film.probe.origin
        cut = Cut(
            origin,
            origin + chunks[0].start_time * TICK if request.span.cuts_start else None,
            origin + chunks[-1].end_time * TICK if request.span.cuts_end else None,
        )
        mux(
            partial,
            container,
            film.source,
            fates,
            work.encoding_for(chunks[0].size),
            store.packets(),
            max(chunk.delay for chunk in chunks),
            cut,
        )
        return sum((chunk.tally for chunk in chunks), Tally())


def _fingerprint(work: Encoded) -> str | None:
    """Of all that decides the chunks' content. None if a script's own code has a part in it."""
    job, source = work.job, work.job.film.source
    recipe = job.recipe.fingerprint()
    if recipe is None or job.transform is not None:
        return None
    settings = (
        recipe,
        work.span,
        work.encoding,
        LIBRARY_VERSION,
        job.film.plan,
        job.deinterlace,
        job.side_by_side,
        source.stream,
    )
    digest = hashlib.sha256(repr(settings).encode())
    for path in source.paths:
        status = path.stat()
        digest.update(repr((status.st_size, status.st_mtime_ns)).encode())
        with path.open("rb") as file:
            for sample in range(_FINGERPRINT_SAMPLES):
                file.seek(status.st_size * sample // _FINGERPRINT_SAMPLES)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()
