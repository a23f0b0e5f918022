"""From video packets to numbered, timed frames."""

import heapq
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import av

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.media.input.evidence import Describe, evidence_reader
from videodeblock.media.pixels import colour_of, planes_of

LARGEST_SIDE = 8192
KEYS_BACK = 3  # an open GOP needs the key frame before its own, and that one may be damaged
DECODER_LIMITS = {"max_pixels": str((LARGEST_SIDE + 64) ** 2)}
_PICTURE_TYPES = {2: "P", 3: "B", 4: "P", 6: "P", 7: "B"}

NumberedPackets = Iterable[tuple[int, av.Packet]]


class Landmark(NamedTuple):
    """Identifies a frame, so that a decoder started in mid-stream can take up the numbering."""

    index: int  # type: ignore[assignment]
    packet: int
    time: Fraction
    """On the stream's own clock."""
    checksum: int | None


FROM_THE_START = Landmark(0, 0, Fraction(0), None)


class LandmarkMissed(VideoDeblockError):
    """A decoder started in mid-stream did not reproduce the expected frame."""


@dataclass
class Decoded:
    """A frame as it leaves the decoder. Copying its pixels and reading its levels wait until asked for."""

    picture: av.VideoFrame
    packet: int
    describe: Describe
    index: int = 0
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(0)

    def landmark(self) -> Landmark:
        return Landmark(self.index, self.packet, self.time, zlib.crc32(planes_of(self.picture)[0][0].data))

    def to_frame(self, origin: Fraction) -> Frame:
        picture = self.picture
        frame = Frame(
            *planes_of(picture),
            index=self.index,
            time=self.time - origin,
            duration=self.duration,
            picture_type=_PICTURE_TYPES.get(int(picture.pict_type), "I"),
            interlaced=picture.interlaced_frame,
            colour=colour_of(picture),
            damaged=picture.is_corrupt,
            source=picture,
        )
        return self.describe(frame)


_Stamped = tuple[Decoded, Fraction | None, Fraction | None]  # a frame, its timestamp, and the next one known


@dataclass(frozen=True)
class Clock:
    time_base: Fraction
    frame_period: Fraction
    lookahead: int
    """How many frames apart a timestamp and its picture may be."""


class Decoder:
    """Gives every frame that FFmpeg can decode, once, in display order, at rising times."""

    def __init__(self, context: av.VideoCodecContext, clock: Clock) -> None:
        self._context, self._clock = context, clock
        context.options = dict(DECODER_LIMITS)
        context.copy_opaque = True
        context.thread_count = 1  # concealment of damage depends on the number of threads
        self._evidence = evidence_reader(context)
        self.rejected_packets = 0

    def decode(self, packets: NumberedPackets, start: Landmark | None = None) -> Iterator[Decoded]:
        """With `start`, the packets begin at an earlier key frame, and frames before it are dropped."""
        frames = self._with_stamps(self._pictures(packets))
        index, previous = (start.index if start else 0), None
        for frame, stamp, next_stamp in frames:
            if start and previous is None:
                if frame.packet != start.packet:
                    continue
                if start.checksum is not None and frame.landmark().checksum != start.checksum:
                    break
                stamp = start.time
            frame.index, frame.duration = index, self._duration(frame.picture)
            if previous is None:
                frame.time = stamp or Fraction(0)
            else:
                frame.time = _time_after(previous, stamp, next_stamp)
                previous.duration = frame.time - previous.time
                yield previous
            index, previous = index + 1, frame
        if previous is not None:
            yield previous
        elif start:
            raise LandmarkMissed(f"frame {start.index} cannot be decoded from the key frame before it")

    def _pictures(self, packets: NumberedPackets) -> Iterator[Decoded]:
        tag = -1, lambda frame: frame
        for number, packet in packets:
            packet.opaque = tag = number, self._evidence.read(packet)
            yield from self._send(packet, tag)
        yield from self._send(None, tag)

    def _send(self, packet: av.Packet | None, latest_tag: tuple[int, Describe]) -> Iterator[Decoded]:
        try:
            pictures = self._context.decode(packet)
        except av.FFmpegError:
            self.rejected_packets += 1
            pictures = []
        check_size(self._context.width, self._context.height)
        for picture in pictures:
            tag, picture.opaque = picture.opaque, None
            yield Decoded(picture, *(tag if isinstance(tag, tuple) else latest_tag))

    def _with_stamps(self, frames: Iterator[Decoded]) -> Iterator[_Stamped]:
        """Deals the timestamps out in rising order. The pictures' order is right even where theirs is not."""
        waiting: deque[Decoded] = deque()
        stamps: list[int] = []

        def deal() -> _Stamped:
            frame = waiting.popleft()
            stamp = None if frame.picture.pts is None else heapq.heappop(stamps) * self._clock.time_base
            return frame, stamp, stamps[0] * self._clock.time_base if stamps else None

        for frame in frames:
            waiting.append(frame)
            if frame.picture.pts is not None:
                heapq.heappush(stamps, frame.picture.pts)
            if len(waiting) > self._clock.lookahead:
                yield deal()
        while waiting:
            yield deal()

    def _duration(self, picture: av.VideoFrame) -> Fraction:
        return picture.duration * self._clock.time_base if picture.duration > 0 else self._clock.frame_period


def _time_after(previous: Decoded, stamp: Fraction | None, next_stamp: Fraction | None) -> Fraction:
    if stamp is not None and stamp > previous.time:
        return stamp
    # A frame without a usable time follows on. If the timestamps are behind, it hurries, or the sound would drift.
    behind = next_stamp is not None and next_stamp <= previous.time + previous.duration
    return previous.time + previous.duration / (2 if behind else 1)


def decode_all(context: av.VideoCodecContext, packets: Iterable[av.Packet]) -> list[Frame]:
    """The frames of a short, whole stream, with the quantization that it states and no times."""
    decoder = Decoder(context, Clock(Fraction(1), Fraction(1), 0))
    return [frame.to_frame(Fraction(0)) for frame in decoder.decode(enumerate(each for each in packets if each.size))]


def check_size(width: int, height: int) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise VideoDeblockError(f"the video is {width}×{height}, past the limit of {LARGEST_SIDE}×{LARGEST_SIDE}")
