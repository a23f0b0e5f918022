"""A stretch of compressed video that can be decoded on another machine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av

from videodeblock.media.input.decoder import (
    KEYS_BACK,
    Clock,
    Decoded,
    Decoder,
    Landmark,
    LandmarkMissed,
    NumberedPackets,
)
from videodeblock.media.input.source import Opened

_DECODER_FIELDS = (
    *("width", "height", "extradata", "codec_tag", "pix_fmt", "bits_per_coded_sample"),
    *("color_range", "colorspace", "color_primaries", "color_trc", "field_order"),
)


class _Packet(NamedTuple):
    number: int
    key: bool
    data: bytes


@dataclass(frozen=True)
class Excerpt:
    codec: str
    settings: dict[str, Any]
    packets: list[_Packet]
    landmarks: list[Landmark]
    """Of the frames that it must give, in order."""
    last_duration: Fraction

    def frames(self) -> Iterator[Decoded]:
        """Each is checked against what the whole file's decoder gave."""
        context: Any = av.CodecContext.create(self.codec, "r")
        for name, value in self.settings.items():
            setattr(context, name, value)
        decoder = Decoder(context, Clock(Fraction(1), self.last_duration, 0))
        ends = [*(landmark.time for landmark in self.landmarks[1:]), self.landmarks[-1].time + self.last_duration]
        for landmark, end, frame in zip(
            self.landmarks, ends, decoder.decode(map(_unpack, self.packets), self.landmarks[0])
        ):
            frame.time, frame.duration = landmark.time, end - landmark.time
            if frame.landmark() != landmark:
                raise LandmarkMissed(f"frame {landmark.index} decodes differently from an earlier key frame")
            yield frame


def _unpack(stored: _Packet) -> tuple[int, av.Packet]:
    packet = av.Packet(len(stored.data))  # with the padding that decoders read into
    packet.update(stored.data)
    packet.is_keyframe = stored.key
    return stored.number, packet


class Recorder:
    """Keeps the packets that a reader decodes, back to the key frames that the next excerpt needs."""

    def __init__(self) -> None:
        self._packets: list[_Packet] = []

    def record(self, opened: Opened, packets: NumberedPackets) -> NumberedPackets:
        context = opened.video.codec_context
        self._codec, self._packets = context.name, []
        self._settings = {name: value for name in _DECODER_FIELDS if (value := getattr(context, name))}
        for number, packet in packets:
            self._packets.append(_Packet(number, packet.is_keyframe, bytes(packet)))
            yield number, packet

    def forget_before(self, start: Landmark) -> None:
        keys = [at for at, packet in enumerate(self._packets) if packet.key and packet.number <= start.packet]
        if len(keys) >= KEYS_BACK:
            del self._packets[: keys[-KEYS_BACK]]

    def excerpt(self, landmarks: Mapping[int, Landmark], last_duration: Fraction) -> Excerpt:
        return Excerpt(self._codec, self._settings, list(self._packets), list(landmarks.values()), last_duration)
