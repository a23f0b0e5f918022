"""For each codec, the best account of its quantization that the stream gives."""

from collections.abc import Callable
from dataclasses import replace

import av
import numpy as np

from videodeblock.bitstream.exported import (
    H263_FAMILY,
    H264_FAMILY,
    Macroblocks,
    exported_quantization,
    mpeg4_matrices,
)
from videodeblock.bitstream.jpeg import jpeg_quantization, read_tables
from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.frame import Frame
from videodeblock.media.input.side_data import EXPORT_OPTIONS, macroblocks_of

MPEG12 = ("mpeg1video", "mpeg2video")
_MJPEG_DEAD_ZONE = 0.625  # allows for FFmpeg's encoder as well as for those that round to nearest

Describe = Callable[[Frame], Frame]


class EvidenceReader:
    """Sees every packet in coding order. This one serves the codecs that tell nothing."""

    def read(self, packet: av.Packet) -> Describe:
        """Returns the step that adds quantization to the packet's frame; the slow work waits for it."""
        return lambda frame: frame


class _Mpeg12Reader(EvidenceReader):
    def __init__(self, extradata: bytes) -> None:
        self._headers = HeaderReader(extradata)

    def read(self, packet: av.Packet) -> Describe:
        pictures = self._headers.read(bytes(packet))

        def describe(frame: Frame) -> Frame:
            quantization, intact = parse(pictures, frame.layout, frame.height, frame.width)
            return replace(frame, quantization=quantization, damaged=frame.damaged or not intact)

        return describe


class _JpegReader(EvidenceReader):
    def __init__(self) -> None:
        self._tables: list[np.ndarray] | None = None

    def read(self, packet: av.Packet) -> Describe:
        tables = self._tables = read_tables(bytes(packet)) or self._tables

        def describe(frame: Frame) -> Frame:
            layout = frame.layout
            if tables is None or len(tables) != layout.components or layout.rgb or layout.depth > 8:
                return frame
            return replace(frame, quantization=jpeg_quantization(frame.planes, layout, tables, _MJPEG_DEAD_ZONE))

        return describe


class _ExportedReader(EvidenceReader):
    def __init__(self, codec: str, extradata: bytes) -> None:
        self._codec = codec
        self._matrices = mpeg4_matrices(extradata, None) if codec == "mpeg4" else None
        self._latest: Macroblocks | None = None

    def read(self, packet: av.Packet) -> Describe:
        if self._codec == "mpeg4" and packet.is_keyframe:
            self._matrices = mpeg4_matrices(bytes(packet), self._matrices)
        matrices = self._matrices

        def describe(frame: Frame) -> Frame:
            assert isinstance(frame.source, av.VideoFrame)
            side = macroblocks_of(frame.source, frame.picture_type)
            if side is None and self._latest is not None:
                # With B frames, the last reference frame leaves the decoder without side data.
                side = Macroblocks(self._latest.quantizers, np.full_like(self._latest.intra, frame.picture_type == "I"))
            if side is None or frame.layout.rgb:
                return frame
            self._latest = side
            return replace(
                frame, quantization=exported_quantization(self._codec, frame.planes, frame.layout, side, matrices)
            )

        return describe


def evidence_reader(decoder: av.VideoCodecContext) -> EvidenceReader:
    """The reader for a decoder that is not yet open, which it sets up as it needs."""
    codec, extradata = decoder.name, decoder.extradata or b""
    if codec in MPEG12:
        return _Mpeg12Reader(extradata)
    if codec == "mjpeg":
        return _JpegReader()
    if codec in H263_FAMILY | H264_FAMILY:
        decoder.options = {**decoder.options, **EXPORT_OPTIONS}
        return _ExportedReader(codec, extradata)
    return EvidenceReader()
