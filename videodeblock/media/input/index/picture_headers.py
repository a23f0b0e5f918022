"""What a packet's headers say of the frame that it will give, for each family of codecs."""

import re
from typing import NamedTuple

import av

from videodeblock.bitstream.loop_filtered.nal import length_bytes, nal_units
from videodeblock.media.input.demuxer import BYTE_STREAMS
from videodeblock.media.input.track import VideoTrack

_START = b"\0\0\1"
_NO_PTS = ("avi", "asf", "h264", "hevc")
_ONE_FRAME_A_PACKET = ("flv", "h263", "h263p", "msmpeg4v2", "msmpeg4", "wmv1", "ffv1", "vp9", "libdav1d")


class PictureHeader(NamedTuple):
    is_key: bool
    is_plain: bool
    """It gives exactly one frame, in a place that its headers tell."""
    is_b: bool = False
    headers: bytes = b""
    """Of a key frame: those in force that it does not repeat."""


class HeaderReader:
    """Sees each packet in coding order. This one serves codecs of which only decoding tells."""

    sorts_by_pts = False
    """If not, each B frame is shown before the reference frame that it follows."""
    trusts_keys = False

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        return PictureHeader(packet.is_keyframe, False)


class _InOrder(HeaderReader):
    trusts_keys = True

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        return PictureHeader(packet.is_keyframe, True)


class _MotionJpeg(HeaderReader):
    trusts_keys = True

    def __init__(self) -> None:
        self._had_huffman_tables = False

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        scan = data.find(b"\xff\xda")
        has_steps, has_codes = (data.find(marker, 0, scan) >= 0 for marker in (b"\xff\xdb", b"\xff\xc4"))
        self._had_huffman_tables |= has_codes
        return PictureHeader(has_steps and has_codes == self._had_huffman_tables, scan > 0 and has_steps)


class _Mpeg12(HeaderReader):
    trusts_keys = True
    _FIRST_SLICE = re.compile(_START + b"[\x01-\xaf]")
    _SEQUENCE = re.compile(_START + b"\xb3.*?(?=" + _START + b"[\x00\xb8])", re.DOTALL)
    _CODING = re.compile(_START + b"\xb5[\x80-\x8f]..", re.DOTALL)
    _MATRICES = re.compile(_START + b"\xb5[\x30-\x3f]")

    def __init__(self, is_mpeg2: bool) -> None:
        self._is_mpeg2, self._sequence, self._has_own_matrices = is_mpeg2, b"", False

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        slices = self._FIRST_SLICE.search(data)
        head = data[: slices.start()] if slices else b""
        at, coding = head.find(_START + b"\0"), self._CODING.search(head)
        kind = head[at + 5] >> 3 & 7 if 0 <= at < len(head) - 5 else 0
        is_plain = 1 <= kind <= 3 and bool(coding) == self._is_mpeg2 and _START + b"\xb7" not in data[-64:]
        if sequence := self._SEQUENCE.search(head):
            # The size is in the header and in its extension.
            extension, old = (each.partition(_START + b"\xb5")[2][:3] for each in (sequence[0], self._sequence))
            is_plain &= not self._sequence or (sequence[0][:7], extension) == (self._sequence[:7], old)
            self._sequence, self._has_own_matrices = sequence[0], False
        is_key = kind == 1 and not self._has_own_matrices
        if coding and coding[0][-1] & 3 != 3:  # a field, whose partner must be in the same packet
            head = data
            is_plain &= coding[0][-1] & 3 != 0 and data.count(_START + b"\0") == 2
        self._has_own_matrices |= self._MATRICES.search(head) is not None
        return PictureHeader(is_key, is_plain, kind == 3, b"" if sequence else self._sequence)


class _Mpeg4(HeaderReader):
    trusts_keys = True
    _VOP, _I, _B = _START + b"\xb6", 0, 2
    _LAYER, _PACKED = re.compile(_START + b"[\x20-\x2f]"), re.compile(rb"DivX\d+(?:b|Build)\d+p")
    _LONGEST_NOT_CODED, _LONGEST_PLACEHOLDER = 12, 7  # bytes; the second is what FFmpeg takes for one

    def __init__(self, extradata: bytes) -> None:
        self._headers, self._is_packed = b"", self._PACKED.search(extradata) is not None
        self._waiting: int | None = None  # the type of the VOP that a packed bitstream has sent ahead

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        at = data.find(self._VOP, 0, len(data) - 1)
        head = data[: max(at, 0)].partition(_START + b"\xb3")[0]
        if self._LAYER.search(head) and _START + b"\xb2" in head:  # the encoder's name decides how it is decoded
            self._headers, self._is_packed = head, self._PACKED.search(head) is not None
        elif self._LAYER.search(head):
            self._headers = head + b"".join(self._headers.partition(_START + b"\xb2")[1:])
        kind = data[at + 4] >> 6 if at >= 0 else None
        is_coded = kind is not None and len(data) - at > self._LONGEST_NOT_CODED
        if self._waiting is not None:
            is_kept = kind in (self._I, self._B) and len(data) > self._LONGEST_PLACEHOLDER
            waiting, self._waiting = self._waiting, kind if is_kept else None
            return PictureHeader(False, waiting == self._B and self._waiting != self._I, True)
        second = data.find(self._VOP, at + 4, len(data) - self._LONGEST_PLACEHOLDER + 3) if self._is_packed else -1
        if second >= 0 and data[second + 4] >> 6 in (self._I, self._B):
            self._waiting = data[second + 4] >> 6
        return PictureHeader(
            is_coded and kind == self._I, is_coded, kind == self._B, self._headers * (head != self._headers)
        )


class _Nal(HeaderReader):
    """H.264 and HEVC."""

    sorts_by_pts = trusts_keys = True
    _MOST_PARAMETER_SETS, _MOST_REORDERED = 16, 40

    def __init__(self, track: VideoTrack) -> None:
        extradata, self._is_h264 = track.settings.get("extradata", b""), track.codec == "h264"
        self._length_bytes = length_bytes(extradata, self._is_h264)
        self._has_pts, self._period = track.container not in _NO_PTS, float(1 / track.rate / track.time_base)
        self._splits_fields = track.container in BYTE_STREAMS
        self._parameter_sets: dict[bytes, None] = {}
        self._latest = -1 << 63

    def read(self, packet: av.Packet, data: bytes) -> PictureHeader:
        is_key = is_b = is_plain = False
        for start, body, end in nal_units(data, self._length_bytes):
            kind = data[body] & 31 if self._is_h264 else data[body] >> 1 & 63
            if kind in ((7, 8) if self._is_h264 else (32, 33, 34)):
                self._parameter_sets.pop(data[start:end], None)
                self._parameter_sets[data[start:end]] = None
            elif self._is_h264 and 1 <= kind <= 5:
                slice_type = _first_slice_type(data[body + 1 : body + 3])
                is_key, is_b, is_plain = packet.is_keyframe and slice_type == 2, slice_type == 1, slice_type is not None
                break
            elif not self._is_h264 and kind < 32:
                is_key, is_plain = 16 <= kind <= 21, not 16 <= kind <= 18  # a broken link loses its leading pictures
                break
        while len(self._parameter_sets) > self._MOST_PARAMETER_SETS:
            del self._parameter_sets[next(iter(self._parameter_sets))]
        is_plain &= self._is_in_place(packet, is_b)
        return PictureHeader(is_key, is_plain, is_b, b"".join(self._parameter_sets) if is_key else b"")

    def _is_in_place(self, packet: av.Packet, is_b: bool) -> bool:
        """Whether its PTS can be believed, and it is a whole frame."""
        if packet.pts is None or not self._has_pts:
            return False
        is_reordered, self._latest = packet.pts < self._latest, max(self._latest, packet.pts)
        if packet.is_keyframe:  # or one wild PTS would have all that follows decoded
            self._latest = packet.pts
        if self._splits_fields and packet.dts is not None:
            is_field = 0 < (packet.duration or 0) < 0.75 * self._period
            if is_field or not 0 <= packet.pts - packet.dts <= self._MOST_REORDERED * self._period:
                self._latest = packet.dts
                return False
        return is_b == is_reordered or not self._is_h264


def _first_slice_type(header: bytes) -> int | None:
    """0, 1 or 2 for P, B or I; None unless the slice starts at the first macroblock."""
    bits = int.from_bytes(header.ljust(2, b"\0"))
    zeros = 15 - (bits & 0x7FFF).bit_length()
    return (((bits & 0x7FFF) >> 14 - 2 * zeros) - 1) % 5 if bits >> 15 and zeros <= 3 else None


def header_reader(track: VideoTrack) -> HeaderReader:
    if track.codec in ("mpeg1video", "mpeg2video"):
        return _Mpeg12(track.codec == "mpeg2video")
    if track.codec == "mpeg4":
        return _Mpeg4(track.settings.get("extradata", b""))
    if track.codec in ("h264", "hevc"):
        return _Nal(track)
    if track.codec == "mjpeg":
        return _MotionJpeg()
    has_palette = track.settings.get("pix_fmt") == "pal8"
    is_simple = track.codec in _ONE_FRAME_A_PACKET or (av.Codec(track.codec, "r").intra_only and not has_palette)
    return _InOrder() if is_simple else HeaderReader()
