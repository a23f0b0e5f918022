"""A job as a value: all that turns a range of a clip into packets, on any machine."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.clip import FinishedClip
from videodeblock.clip.finished.options import Finishing
from videodeblock.clip.options import Restoration
from videodeblock.core.frame import Frame
from videodeblock.media.output.encoding.codecs import Encoding, fit_format
from videodeblock.media.output.encoding.encoder import VideoPacket
from videodeblock.media.output.encoding.quality import Curve, level_for
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.counting import Advance, CountedFrames
from videodeblock.transcode.rate_control import encode_by_scene, encode_evenly, encode_to_size
from videodeblock.transcode.resume.store import Chunk, PacketWriter

# The least share of its budget that a chunk takes. What is left goes to those after it, if this machine has any.
_FILL, _LAST_FILL = 0.93, 0.985


class Order(NamedTuple):
    """One chunk to be encoded."""

    numbers: range
    budget: int | None = None
    """The bytes that its frames may take."""
    size: tuple[int, int] | None = None
    """Of the chunks before it. Without one, its first frame decides."""


@dataclass(frozen=True)
class Job:
    source: VideoFormat
    step: float
    """The source's typical one, for frames that have none."""
    first: int
    stop: int | None
    restoration: Restoration
    finishing: Finishing
    encoding: Encoding
    curve: Curve | None
    """By which the quality follows the source's; None if the encoder's options fix it."""

    def with_settings(self, finishing: Finishing, options: Mapping[str, str], curve: Curve | None) -> "Job":
        video = fit_format(self.encoding.codec, finishing.output_format(self.source))
        return replace(
            self, finishing=finishing, encoding=replace(self.encoding, video=video, options=options), curve=curve
        )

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
        order: Order,
        file: BinaryIO,
        threads: int,
        advance: Advance,
        folder: Path | None = None,
    ) -> Chunk:
        """Writes one chunk's packets. Frames that may be encoded again wait in `folder`."""
        numbers, writer, levels = order.numbers, PacketWriter(file), dict[int, float]()

        def note_level(decoded: Frame) -> None:
            levels[decoded.index] = level_for(self.encoding.codec, self.curve, decoded, self.step) if self.curve else 0

        counted = CountedFrames(clip, numbers, self.source, advance, note_level)
        frames = iter(counted)
        first = next(frames, None)
        size = order.size or ((first.width, first.height) if first else (clip.video.width, clip.video.height))
        if first is not None:
            encoding, frames = self.encoding_for(size), chain([first], frames)
            packets: Iterable[VideoPacket]
            if order.budget is not None:
                least = order.budget * (_LAST_FILL if numbers.stop == self.stop else _FILL)
                packets = encode_to_size(
                    frames, encoding, threads, range(int(least), order.budget + 1), levels[first.index], folder
                )
            elif self.curve:
                packets = encode_by_scene(frames, encoding, threads, lambda frame: levels[frame.index])
            else:
                packets = encode_evenly(frames, encoding, threads)
            writer.write(packets)
        return writer.chunk(numbers, size, counted.counts)
