"""Reads frames from the start of a file, or from the middle with the same numbers, times and pixels."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

import av

from videodeblock.media.input.decoder import KEYS_BACK, Decoded, Decoder, Landmark, LandmarkMissed
from videodeblock.media.input.evidence import MPEG12
from videodeblock.media.input.excerpt import Recorder
from videodeblock.media.input.source import Source, explained
from videodeblock.media.input.timeline import video_packets

_B_PICTURE = 3
_ONE_FRAME_A_SAMPLE = ("h264", "hevc", "vp9", "libdav1d")


@dataclass
class Reader:
    source: Source
    rejected_packets: int = 0
    """How many the decoder has refused so far."""
    aspects: set[Fraction] = field(default_factory=set)
    """The sample aspect ratios met so far."""
    recorder: Recorder | None = None

    def frames(self, start: Landmark | None = None) -> Generator[Decoded, None, None]:
        """All frames from `start` on."""
        with explained(f"read {self.source.name}"):
            if start is not None and (first_packet := self._restart_packet(start)):
                try:
                    yield from self._decode(first_packet, start)
                    return
                except LandmarkMissed:  # damage reached further than expected
                    pass
            yield from (frame for frame in self._decode(0, None) if start is None or frame.index >= start.index)

    def _decode(self, first_packet: int, start: Landmark | None) -> Generator[Decoded, None, None]:
        with self.source.open() as opened:
            context = opened.video.codec_context
            decoder = Decoder(context, opened.clock)
            packets = islice(video_packets(opened), first_packet, None)
            for frame in decoder.decode(self.recorder.record(opened, packets) if self.recorder else packets, start):
                self.rejected_packets = decoder.rejected_packets
                if aspect := context.sample_aspect_ratio:
                    self.aspects.add(Fraction(aspect.numerator, aspect.denominator))
                yield frame

    def _restart_packet(self, landmark: Landmark) -> int:
        with self.source.open() as opened:
            packets = islice(video_packets(opened), landmark.packet + 1)
            keys = deque((number for number, packet in packets if packet.is_keyframe), KEYS_BACK)
            return keys[0] if len(keys) == KEYS_BACK else 0

    def landmark_before(self, is_late: Callable[[int, Fraction], bool], margin: int) -> Landmark | None:
        """A key frame at least `margin` frames before the first whose index and time are late, without decoding.

        Streams in which a packet is not sure to be one frame give None.
        """
        with self.source.open() as opened, explained(f"read {self.source.name}"):
            codec = opened.video.codec_context
            sampled = codec.name in _ONE_FRAME_A_SAMPLE and opened.container.format.name.startswith(("mov", "matroska"))
            if not (sampled or codec.name in MPEG12 or codec.codec.intra_only):
                return None
            keys: list[Landmark] = []  # each with the index it would have if no packet were dropped
            for number, packet in video_packets(opened):
                kind = _picture_type(packet) if codec.name in MPEG12 else int(packet.pts is not None)
                if keys and (packet.is_corrupt or not kind):
                    break
                time = None if packet.pts is None else packet.pts * opened.clock.time_base
                if packet.is_keyframe and time is not None:
                    keys.append(Landmark(number, number, time, None))
                    if len(keys) > 2 and is_late(number - keys[1].index, time):
                        break
                elif (
                    keys
                    and keys[-1].index == number - 1
                    and (kind == _B_PICTURE or (sampled and (time or 0) < keys[-1].time))
                ):
                    keys[-1] = keys[-1]._replace(index=number)  # shown before the key frame that it follows
        if len(keys) < 2 * KEYS_BACK:
            return None
        # Packets at the very start may give no frame. Decoding up to the second key frame tells how many.
        second = next(
            (frame for frame in islice(self.frames(), keys[1].index + 1) if frame.packet == keys[1].packet), None
        )
        if second is None or (sampled and keys[1].index - second.index > keys[1].index // 3):  # or a field a sample
            return None
        keys = [key._replace(index=key.index - keys[1].index + second.index) for key in keys[1:-1]]
        early = [key for key in keys if not is_late(key.index, key.time)]
        return next((key for key in reversed(early) if key.index <= early[-1].index - margin), None)


def _picture_type(packet: av.Packet) -> int:
    data = bytes(memoryview(packet)[:1024])
    start = data.find(b"\x00\x00\x01\x00")
    kind = data[start + 5] >> 3 & 7 if 0 <= start < len(data) - 5 else 0
    return kind if kind <= _B_PICTURE else 0
