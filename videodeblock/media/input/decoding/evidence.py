"""For each codec, the best account of its quantization that the stream gives."""

from collections.abc import Callable
from dataclasses import replace

import av
import numpy as np

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.exported import Macroblocks, h263_quantization, h264_quantization
from videodeblock.bitstream.jpeg import Header, read_headers, woven_quantization
from videodeblock.bitstream.loop_filtered.av1 import Av1Reader
from videodeblock.bitstream.loop_filtered.hevc import HevcReader
from videodeblock.bitstream.loop_filtered.steps import FrameSteps
from videodeblock.bitstream.loop_filtered.vp8 import Vp8Reader
from videodeblock.bitstream.loop_filtered.vp9 import Vp9Reader
from videodeblock.bitstream.mpeg4 import h263
from videodeblock.bitstream.mpeg4 import headers as mpeg4_headers
from videodeblock.bitstream.mpeg4 import parser as mpeg4_parser
from videodeblock.bitstream.mpeg4.quantizer import Quantizer
from videodeblock.bitstream.mpeg4.syntax import B_PICTURE, CodedPicture
from videodeblock.bitstream.mpeg12.headers import HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.frame import Frame
from videodeblock.media.input.decoding.side_data import EXPORT_OPTIONS, macroblocks_of

MPEG12 = ("mpeg1video", "mpeg2video")
_H264_FAMILY = ("h264", "rv30", "rv40")
_H263_RELATIVES = {
    **dict.fromkeys(("h263i", "msmpeg4v1", "msmpeg4v2", "rv10"), Quantizer()),
    "msmpeg4": Quantizer("msmpeg4"),
    "wmv1": Quantizer("wmv"),
    "rv20": Quantizer(advanced_intra=True, finer_chroma=True, loop_filtered=True),
}
_MJPEG_DEAD_ZONE = 0.625  # allows for FFmpeg's encoder as well as for those that round to nearest
_UNKNOWN_ORDER, _BOTTOM_FIRST = 0, 3  # of AVFieldOrder

Describe = Callable[[Frame], Frame]


class EvidenceReader:
    """Sees every packet in coding order, from any key frame on. This one serves the codecs that tell nothing."""

    def read(self, packet: av.Packet) -> Describe:
        """Returns the step that adds quantization to the frame that FFmpeg tags with this packet.

        The slow work waits for that step, whose result does not depend on which other frames are described.
        """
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


class _Mpeg4Reader(EvidenceReader):
    def __init__(self, extradata: bytes) -> None:
        self._headers = mpeg4_headers.HeaderReader(extradata)

    def read(self, packet: av.Packet) -> Describe:
        picture = self._headers.read(bytes(packet))
        b_picture = picture if picture and picture.syntax.picture_type == B_PICTURE else None
        # If a stream ends with a VOP that is not coded, FFmpeg tags the last reference frame with that packet.
        reference = self._headers.reference
        return lambda frame: _parsed(frame, b_picture if frame.picture_type == "B" else reference)


class _H263Reader(EvidenceReader):
    def __init__(self, read_picture: Callable[[bytes], CodedPicture | None]) -> None:
        self._read_picture = read_picture

    def read(self, packet: av.Packet) -> Describe:
        picture = self._read_picture(bytes(packet))
        return lambda frame: _parsed(frame, picture)


def _parsed(frame: Frame, picture: CodedPicture | None) -> Frame:
    """Falls back on what the decoder exports."""
    if frame.format != "yuv420p":  # MPEG-4's studio profile is another codec
        return frame
    if picture is None:
        return _exported(frame, Quantizer(), on_lattice=False)
    if not frame.damaged and (quantization := mpeg4_parser.parse(picture, frame.height, frame.width)):
        return replace(frame, quantization=quantization)
    # With B frames, the last reference frame leaves the decoder without side data.
    side = _side(frame) or Macroblocks(
        np.full((1, 1), 2 * picture.syntax.quantizer), np.full((1, 1), frame.picture_type == "I")
    )
    on_lattice = not (picture.syntax.interlaced or frame.damaged)
    return replace(frame, quantization=h263_quantization(frame, side, picture.quantizer, on_lattice))


class _ExportedReader(EvidenceReader):
    def __init__(self, describe: Describe) -> None:
        self._describe = describe

    def read(self, packet: av.Packet) -> Describe:
        return self._describe


class _Wmv2Reader(EvidenceReader):
    def __init__(self, extradata: bytes) -> None:
        flags = Bits(extradata[2:3])
        _, loop_filter, _, self._allows_x8 = (flags.read(1) for _ in range(4))
        self._kind = Quantizer("wmv", loop_filtered=bool(loop_filter))

    def read(self, packet: av.Packet) -> Describe:
        header = Bits(bytes(memoryview(packet)[:2])).read(14)
        is_x8 = self._allows_x8 and header & 0x2001 == 1  # an I picture whose blocks predict each other's pixels
        return lambda frame: _exported(frame, self._kind, on_lattice=not is_x8)


def _side(frame: Frame) -> Macroblocks | None:
    assert isinstance(frame.source, av.VideoFrame)
    return macroblocks_of(frame.source, frame.picture_type)


def _exported(frame: Frame, kind: Quantizer, on_lattice: bool = True) -> Frame:
    side = _side(frame)
    if side is None:
        return frame
    return replace(frame, quantization=h263_quantization(frame, side, kind, on_lattice and not frame.damaged))


def _exported_h264(frame: Frame, real_video: bool) -> Frame:
    side = _side(frame)
    return frame if side is None else replace(frame, quantization=h264_quantization(frame, side, real_video))


class _FrameHeaderReader(EvidenceReader):
    def __init__(self, read_steps: Callable[[bytes], FrameSteps | None]) -> None:
        self._read_steps = read_steps

    def read(self, packet: av.Packet) -> Describe:
        steps = self._read_steps(bytes(packet))
        return lambda frame: frame if steps is None else replace(frame, quantization=steps.quantization(frame))


class _JpegReader(EvidenceReader):
    def __init__(self, decoder: av.VideoCodecContext) -> None:
        self._tables: list[np.ndarray] | None = None
        # Where FFmpeg puts the first of a packet's two fields. It does not flag the frame.
        order = decoder.field_order
        self._bottom_first = order == _BOTTOM_FIRST or (order == _UNKNOWN_ORDER and decoder.codec_tag == "MJPG")

    def read(self, packet: av.Packet) -> Describe:
        headers = []
        for height, tables in read_headers(bytes(packet)):
            self._tables = tables or self._tables
            headers.append(Header(height, self._tables))
        return lambda frame: self._describe(frame, headers) if headers else frame

    def _describe(self, frame: Frame, headers: list[Header]) -> Frame:
        layout, has_fields = frame.layout, frame.height == 2 * headers[0].height
        if has_fields:
            frame = replace(frame, interlaced=True, bottom_first=self._bottom_first)
            headers = [headers[-1], headers[0]] if self._bottom_first else [headers[0], headers[-1]]
        pictures = [header.tables or [] for header in headers[: 1 + has_fields]]
        if any(len(tables) != layout.components for tables in pictures) or layout.rgb or layout.depth > 8:
            return frame
        return replace(frame, quantization=woven_quantization(frame.planes, layout, pictures, _MJPEG_DEAD_ZONE))


def evidence_reader(decoder: av.VideoCodecContext) -> EvidenceReader:
    """The reader for a decoder that is not yet open, which it sets up as it needs."""
    codec, extradata = decoder.name, decoder.extradata or b""
    reader: EvidenceReader
    if codec in MPEG12:
        return _Mpeg12Reader(extradata)
    if codec == "mjpeg":
        return _JpegReader(decoder)
    if codec == "hevc":
        return _FrameHeaderReader(HevcReader(extradata).read)
    if codec in ("av1", "libdav1d"):
        return _FrameHeaderReader(Av1Reader(extradata).read)
    if codec in ("vp8", "libvpx"):
        return _FrameHeaderReader(Vp8Reader().read)
    if codec in ("vp9", "libvpx-vp9"):
        return _FrameHeaderReader(Vp9Reader().read)
    if codec == "mpeg4":
        reader = _Mpeg4Reader(extradata)
    elif codec in ("h263", "h263p", "flv"):
        reader = _H263Reader(h263.read_sorenson if codec == "flv" else h263.H263Reader().read)
    elif codec == "wmv2":
        reader = _Wmv2Reader(extradata)
    elif codec in _H263_RELATIVES:
        reader = _ExportedReader(lambda frame: _exported(frame, _H263_RELATIVES[codec]))
    elif codec in _H264_FAMILY:
        reader = _ExportedReader(lambda frame: _exported_h264(frame, real_video=codec != "h264"))
    else:
        return EvidenceReader()
    decoder.options = {**decoder.options, **EXPORT_OPTIONS}
    return reader
