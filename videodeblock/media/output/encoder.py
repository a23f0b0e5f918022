"""From frames to packets that do not depend on any container."""

import os
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import av

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.filters.conform import conform
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.output.codecs import ENCODERS, Encoding
from videodeblock.media.pixels import to_av

TICK = Fraction(1, 120_000)  # divides milliseconds and the periods of all usual frame rates

# PyAV 19 warns of an unknown option, which `Encoder` reports as an error.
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
        self._video = encoding.video
        self._context = av.CodecContext.create(ENCODERS[encoding.codec], "w")
        encoding.configure(self._context, threads)
        try:
            self._context.open()
        except (av.FFmpegError, ValueError) as error:
            given = f" with the options {dict(encoding.options)}" if encoding.options else ""
            raise UsageError(
                f"{encoding.codec} cannot encode {self._video.width}×{self._video.height} {self._video.format}{given}"
            ) from error
        if unknown := [key for key in self._context.options if key in encoding.options]:
            raise UsageError(f"the {encoding.codec} encoder has no option {unknown[0]!r}")
        self._times: dict[int, tuple[int, int]] = {}
        self._sent = self._received = 0
        self._field_setter: FilterGraph | None = None

    def encode(self, frame: Frame | None) -> Iterator[VideoPacket]:
        """None ends the chunk."""
        picture = None
        if frame is not None:
            picture = self._flagged(to_av(conform(frame, self._video), reuse_source=True))
            picture.pts, picture.time_base, picture.duration = self._sent, self._context.time_base, 1
            self._times[self._sent] = round(frame.time / TICK), round(frame.duration / TICK)
            self._sent += 1
        for packet in self._context.encode(picture):  # type: ignore[attr-defined]
            yield VideoPacket(
                *self._times.pop(packet.pts), self._received - packet.pts, packet.is_keyframe, bytes(packet)
            )
            self._received += 1

    def _flagged(self, picture: av.VideoFrame) -> av.VideoFrame:
        """Encoders take the field order from each frame, and only a filter can set it."""
        order = self._video.field_order
        if picture.interlaced_frame == (order is not None):
            return picture
        mode = {"top": "tff", "bottom": "bff", None: "prog"}[order]
        self._field_setter = self._field_setter or FilterGraph(f"setfield={mode}", picture)
        return next(self._field_setter.push(picture, self._sent))
