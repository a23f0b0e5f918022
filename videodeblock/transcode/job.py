"""A job as a value: all that turns a range of a clip into packets, on any machine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import BinaryIO

from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished import FinishedClip, Finishing
from videodeblock.clip.options import Restoration
from videodeblock.engine.restore import Restored
from videodeblock.media.output.codecs import Encoding, fit_format
from videodeblock.media.output.encoder import Encoder
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.options import Writing
from videodeblock.transcode.resume.store import Chunk, PacketWriter
from videodeblock.transcode.summary import FrameCounts

Advance = Callable[[int], object]  # is told of so many more input frames done


@dataclass(frozen=True)
class Job:
    source: VideoFormat
    first: int
    stop: int | None
    restoration: Restoration
    finishing: Finishing
    writing: Writing
    encoding: Encoding

    def with_settings(self, finishing: Finishing, encoder_options: Mapping[str, str]) -> "Job":
        video = fit_format(self.encoding.codec, finishing.output_format(self.source))
        return replace(self, finishing=finishing, encoding=replace(self.encoding, video=video, options=encoder_options))

    def finished(self, clip: DecodedClip, threads: int) -> FinishedClip:
        return FinishedClip(clip, self.restoration, self.finishing, threads, self.stop)

    def needs(self, numbers: range) -> range:
        """The decoded frames on which a range of the output depends."""
        margin = self.finishing.run_in + ANALYSIS_REACH
        return range(
            max(numbers.start - self.restoration.past - margin, 0), numbers.stop + self.restoration.future + margin
        )

    def encoding_for(self, size: tuple[int, int]) -> Encoding:
        video = replace(self.finishing.output_format(self.source), width=size[0], height=size[1])
        return replace(self.encoding, video=fit_format(self.encoding.codec, video))

    def encode(
        self,
        clip: FinishedClip,
        numbers: range,
        file: BinaryIO,
        threads: int,
        advance: Advance,
        size: tuple[int, int] | None = None,
    ) -> Chunk:
        """Writes one chunk's packets. Without a `size`, its first frame decides."""
        counts, writer = [FrameCounts()], PacketWriter(file)

        def watch(restored: Restored) -> None:
            counts[0] += FrameCounts.of(restored, self.source)

        frames, done = clip.frames(numbers, watch), numbers.start
        first = next(frames, None)
        size = size or ((first.width, first.height) if first else (clip.video.width, clip.video.height))
        if first is not None:
            encoder = Encoder(self.encoding_for(size), threads)
            for frame in chain([first], frames):
                writer.write(encoder.encode(frame))
                advance(frame.index + 1 - done)
                done = frame.index + 1
            writer.write(encoder.encode(None))
        if done < numbers.stop:
            advance(numbers.stop - done)
        return Chunk(
            numbers.start,
            numbers.stop,
            writer.start_time,
            writer.end_time,
            size,
            writer.delay,
            writer.checksum,
            counts[0],
        )
