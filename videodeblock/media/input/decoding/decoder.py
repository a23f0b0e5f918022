"""From packets to frames with the quantization that their stream states."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import av

from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FieldOrders
from videodeblock.media.input.decoding.evidence import Describe, evidence_reader
from videodeblock.media.input.decoding.side_data import side_data_of
from videodeblock.media.input.demuxer import as_fraction
from videodeblock.media.input.track import prepare_decoder
from videodeblock.media.pixels import colour_of, planes_of

_PICTURE_TYPES = {2: "P", 3: "B", 4: "P", 6: "P", 7: "B"}


class Decoded(NamedTuple):
    """A frame as it leaves the decoder. Copying its pixels and reading its levels wait until asked for."""

    picture: av.VideoFrame
    packet: int
    describe: Describe
    aspect: Fraction | None
    is_damaged: bool
    size: int
    bottom_first: bool
    pts: int | None
    duration: int

    def to_frame(self, index: int = 0, time: Fraction = Fraction(0), duration: Fraction = Fraction(1, 25)) -> Frame:
        picture = self.picture
        frame = Frame(
            *planes_of(picture),
            index=index,
            time=time,
            duration=duration,
            picture_type=_PICTURE_TYPES.get(int(picture.pict_type), "I"),
            interlaced=picture.interlaced_frame,
            bottom_first=self.bottom_first,
            coded_bytes=self.size,
            colour=colour_of(picture),
            damaged=self.is_damaged,
            source=picture,
            aspect=self.aspect,
            captions=bytes(side_data_of(picture).get("A53_CC", b"")),
        )
        return self.describe(frame)


class Decoder:
    """Tags each frame with the number of its packet."""

    def __init__(self, context: av.VideoCodecContext) -> None:
        self._context, self._evidence = context, evidence_reader(context)
        self._latest: tuple[int, Describe, int] = -1, lambda frame: frame, 0
        self._orders = FieldOrders()

    def send(self, number: int, packet: av.Packet | None) -> list[Decoded] | None:
        """The frames that are now ready, or None if the packet is refused. No packet ends the stream."""
        if packet is not None:
            packet.opaque = self._latest = number, self._evidence.read(packet), packet.size
        try:
            pictures = self._context.decode(packet)
        except av.FFmpegError:
            return None
        decoded, aspect = [], as_fraction(self._context.sample_aspect_ratio) or None
        for picture in pictures:
            tag, picture.opaque = picture.opaque, None
            its_packet, describe, size = tag if isinstance(tag, tuple) else self._latest
            times, order = (picture.pts, picture.duration), self._orders.is_bottom_first(picture)  # which sets them
            decoded.append(Decoded(picture, its_packet, describe, aspect, picture.is_corrupt, size, order, *times))
        return decoded

    def decode(self, packets: Iterable[av.Packet]) -> Iterator[Decoded]:
        """All that FFmpeg can decode."""
        for number, packet in enumerate(packets):
            yield from self.send(number, packet) or ()
        yield from self.send(-1, None) or ()


def decode_all(context: av.VideoCodecContext, packets: Iterable[av.Packet]) -> list[Frame]:
    """The frames of a short, whole stream, numbered but without times."""
    prepare_decoder(context)
    decoded = Decoder(context).decode(packet for packet in packets if packet.size)
    return [each.to_frame(index) for index, each in enumerate(decoded)]
