"""From frames to packets that do not depend on any container."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import av
import numpy as np

from videodeblock.core.colour import UNSPECIFIED
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.conform import conform
from videodeblock.media.filters.graph import FieldOrders
from videodeblock.media.input.index.order import padded_packet
from videodeblock.media.output.encoding.captions import with_captions
from videodeblock.media.output.encoding.codecs import Encoding, encoder_name
from videodeblock.media.output.encoding.film_grain import GrainLevel
from videodeblock.media.output.encoding.priority import keeping_priority
from videodeblock.media.pixels import planes_of, to_av

TICK = Fraction(1, 120_000)  # divides milliseconds and the periods of all usual frame rates
_DECODERS = {"av1": "libdav1d", "mpeg2": "mpeg2video"}

# PyAV 19 warns of an unknown option, which `check_options` reports as an error.
warnings.filterwarnings("ignore", "The .* encoder did not use these options", module=__name__)


class VideoPacket(NamedTuple):
    time: int
    """In ticks from the source's first frame."""
    duration: int
    delay: int
    """By how many frames it is decoded after its place in display order."""
    key: bool
    data: bytes


class Encoder:
    """Encodes one chunk. The codec sees a constant rate, and its packets get the frames' own times back."""

    def __init__(self, encoding: Encoding, threads: int) -> None:
        os.environ.setdefault("SVT_LOG", "0")  # it would print its settings
        self._encoding, self._video, self._codec = encoding, encoding.video, encoding.codec
        self._threads, self._grain = threads, GrainLevel(encoding)
        self._open(encoding)
        self.header: bytes = self._context.extradata or b""
        self.unused_options = list(self._context.options)
        self._times: dict[int, tuple[int, int, bytes]] = {}
        self._sent = self._received = 0
        self._orders, self._bottom_first = FieldOrders(), self._video.field_order == "bottom"

    def _open(self, encoding: Encoding) -> None:
        self._context = av.CodecContext.create(encoder_name(encoding.codec), "w")
        encoding.configure(self._context, self._threads)
        with keeping_priority():
            self._context.open()

    def encode(self, frame: Frame | None) -> Iterator[VideoPacket]:
        """None ends the chunk."""
        picture = None
        if frame is not None:
            reordered = self._change_of_order(frame)
            if changed := self._grain.change_for(frame.grain) or reordered:
                yield from self.encode(None) if self._sent else ()
                self._open(changed)
            picture = self._flagged(to_av(conform(frame, self._video)), frame)
            picture.pts, picture.time_base, picture.duration = self._sent, self._context.time_base, 1
            if picture.colorspace == UNSPECIFIED:  # ProRes takes it from each frame
                picture.colorspace = self._video.colour.matrix
            self._times[self._sent] = round(frame.time / TICK), round(frame.duration / TICK), frame.captions
            self._sent += 1
        for packet in self._context.encode(picture):  # type: ignore[attr-defined]
            time, duration, captions = self._times.pop(packet.pts)
            data = with_captions(self._codec, bytes(packet), captions)
            yield VideoPacket(time, duration, self._received - packet.pts, packet.is_keyframe, data)
            self._received += 1

    def _change_of_order(self, frame: Frame) -> Encoding | None:
        """x264 would give a new field order to the frames that still wait in it, so it starts afresh."""
        before, self._bottom_first = self._bottom_first, frame.bottom_first if frame.interlaced else self._bottom_first
        return (
            self._encoding
            if self._codec == "h264" and self._video.field_order and before != self._bottom_first
            else None
        )

    def _flagged(self, picture: av.VideoFrame, frame: Frame) -> av.VideoFrame:
        """Each frame keeps its own flag. But the later codecs call a whole stream interlaced, or none of it."""
        order = self._video.field_order
        is_interlaced = order is not None if self._codec in ("h264", "hevc", "av1") else frame.interlaced
        return self._orders.flagged(picture, self._bottom_first) if is_interlaced else picture


class RawEncoder:
    """FFmpeg's would copy each frame three times to do the same."""

    def __init__(self, encoding: Encoding) -> None:
        self._video = encoding.video

    def encode(self, frame: Frame | None) -> Iterator[VideoPacket]:
        if frame is not None:
            data = b"".join(np.ascontiguousarray(plane).data for plane in conform(frame, self._video).planes)
            yield VideoPacket(round(frame.time / TICK), round(frame.duration / TICK), 0, True, data)


def ended(codec: str, packets: Iterable[VideoPacket]) -> Iterator[VideoPacket]:
    """The packets of a whole stream, with the end code that FFmpeg's MPEG-2 encoder leaves out."""
    last = None
    for packet in packets:
        yield from [last] if last else ()
        last = packet
    yield from [last._replace(data=last.data + b"\0\0\1\xb7" * (codec == "mpeg2"))] if last else ()


def decode_packets(
    encoding: Encoding, header: bytes, packets: Iterable[VideoPacket], threads: int = 1
) -> Iterator[Frame]:
    """What a player would make of them, but for AV1's grain, up to the first frame that fails or is of another kind."""
    video, decoder = encoding.video, av.VideoCodecContext.create(_DECODERS.get(encoding.codec, encoding.codec), "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.width, decoder.height, decoder.extradata = video.width, video.height, header
    decoder.thread_count, decoder.thread_type = threads, "AUTO"
    decoder.options = {"export_side_data": "film_grain"}
    kind = video.width, video.height, layout_of(video.format)
    with suppress(av.FFmpegError):
        for packet in chain((padded_packet(each.data, each.key) for each in packets), [None]):
            for picture in decoder.decode(packet):
                frame = Frame(*planes_of(picture))
                layout = kind[2] if kind[2].components == 1 else frame.layout  # grey may be given chroma
                if picture.is_corrupt or (frame.width, frame.height, layout) != kind:
                    return
                yield frame
