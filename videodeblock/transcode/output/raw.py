"""Writes raw video as it is restored: YUV4MPEG2, or Matroska or NUT with the other tracks."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.clip import FinishedClip
from videodeblock.core.frame import Frame
from videodeblock.media.output.encoding.codecs import RAW, choose_encoding
from videodeblock.media.output.encoding.encoder import Encoder
from videodeblock.media.output.mux_plan import plan_mux
from videodeblock.media.output.muxer import mux
from videodeblock.media.output.pipe import Pipe
from videodeblock.media.output.y4m import Y4mWriter, fit_y4m
from videodeblock.transcode.counting import CountedFrames, FrameCounts, Reporter
from videodeblock.transcode.output.notes import cut_notes, format_notes, y4m_notes
from videodeblock.transcode.request.options import Request
from videodeblock.transcode.request.settle import settle
from videodeblock.transcode.resume.chunks import chunks_of


class RawOutput:
    def __init__(self, clip: FileClip, request: Request, first: int, stop: int | None, reporter: Reporter) -> None:
        self._clip, self._request, self._first, self._stop, self._reporter = clip, request, first, stop, reporter
        self.finishing = settle(request.finish, clip, first, stop, reporter.warn)
        self._format, self._counts = request.writing.format or "y4m", FrameCounts()
        self.codec = "YUV4MPEG2" if self._format == "y4m" else "raw video"

    def write(self, partial: Path) -> FrameCounts:
        with partial.open("wb") as file:
            return self.stream(file)[0]

    def stream(self, file: BinaryIO) -> tuple[FrameCounts, int]:
        """Returns the bytes written too."""
        request = self._request
        with closing(
            FinishedClip(self._clip, request.restoration, self.finishing, request.running.threads, self._stop)
        ) as finished:
            written = (self._write_y4m if self._format == "y4m" else self._write_container)(file, finished)
        file.flush()
        self._reporter.warn_all(cut_notes(self._clip, self._stop))
        return self._counts, written

    def _frames(self, finished: FinishedClip) -> Iterator[Frame]:
        """In the chunks that a file would have, so that filters give the same pixels."""
        for numbers in chunks_of(self._clip.index, self._first, self._stop, None):
            yield from (counted := CountedFrames(finished, numbers, self._clip.video, self._reporter.advance))
            self._counts += counted.counts

    def _write_y4m(self, file: BinaryIO, finished: FinishedClip) -> int:
        clip, video, reporter = self._clip, finished.video, self._reporter
        reporter.warn_all(format_notes(clip, self.finishing, fit_y4m(video), self.codec, "y4m"))
        reporter.warn_all(y4m_notes(clip, self._first, self._request.writing.tracks))
        writer, uneven = None, 0
        for frame in self._frames(finished):
            writer = writer or Y4mWriter(file, fit_y4m(replace(video, width=frame.width, height=frame.height)))
            writer.write(frame)
            uneven += abs(frame.duration * video.rate - 1) > 0.1
        if uneven:
            reporter.warn(
                f"the frame rate varies, and YUV4MPEG2's is constant: {uneven} frames have lost their own duration"
            )
        return writer.written if writer else 0

    def _write_container(self, file: BinaryIO, finished: FinishedClip) -> int:
        clip, reporter, (top, bottom, left, right) = self._clip, self._reporter, self.finishing.crop
        tracks, crop = self._request.writing.tracks, (top, bottom, left, right)
        plan = plan_mux(clip.input, self._format, tracks, self._first, self._stop, finished.video, crop, is_pipe=True)
        reporter.warn_all(plan.notes)
        frames = self._frames(finished)
        if (first := next(frames, None)) is None:
            return 0
        encoding = choose_encoding(RAW, replace(finished.video, width=first.width, height=first.height), {}, {})
        reporter.warn_all(format_notes(clip, self.finishing, encoding.video, self.codec, self._format))
        encoder, pipe = Encoder(encoding, 1), Pipe(file)
        packets = (packet for frame in chain([first], frames, [None]) for packet in encoder.encode(frame))
        cut = plan.cut if plan.cut.start is None else replace(plan.cut, start=plan.cut.origin + first.time)
        reporter.warn_all(mux(pipe, plan, encoding, packets, 0, cut))
        return pipe.written
