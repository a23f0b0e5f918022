"""MPEG-4's video object layer (VOL) and plane (VOP) headers, which must be read in coding order."""

import re
from dataclasses import dataclass

import numpy as np

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.mpeg4.quantizer import Quantizer
from videodeblock.bitstream.mpeg4.syntax import B_PICTURE, GMC_PICTURE, I_PICTURE, MPEG4, PADDING, CodedPicture, Syntax
from videodeblock.bitstream.mpeg4.tables import DEFAULT_INTER_MATRIX, DEFAULT_INTRA_MATRIX
from videodeblock.bitstream.scans import ZIGZAG

_START = b"\x00\x00\x01"
_SEQUENCE, _USER_DATA, _VOP = b"\xb0", b"\xb2", b"\xb6"
_DIVX = re.compile(rb"DivX\d+(?:Build|b)\d+(p?)")
_STUDIO_OBJECTS = 14, 15
_GMC = 2
_DC_THRESHOLDS = 32, 13, 15, 17, 19, 21, 23, 0
_LONGEST_LAYER, _LONGEST_VOP_HEADER = 200, 64
_SHORTEST_WAITING, _LONGEST_PLACEHOLDER = 8, 19  # in bytes, as FFmpeg has them


@dataclass(frozen=True)
class _Layer:
    quantizer: Quantizer
    time_bits: int
    interlaced: int
    warping_points: int | None  # None without global motion compensation
    readable: bool


class HeaderReader:
    """Follows a stream's headers from packet to packet, and picks the VOP that FFmpeg decodes at each."""

    def __init__(self, extradata: bytes = b"") -> None:
        self.reference: CodedPicture | None = None
        """The latest coded picture that is not a B picture."""
        self._layer: _Layer | None = None
        self._packed = False
        self._waiting = b""
        self._read_to_vop(extradata)

    def read(self, packet: bytes) -> CodedPicture | None:
        """None if the VOP is missing or not coded.

        A packed bitstream has a B picture in the packet of its future reference. It waits for the next packet,
        whose own B picture waits in turn, until a placeholder comes.
        """
        waiting, self._waiting = self._waiting, b""
        restarts = self._packed and packet.partition(_START)[2][:1] == _SEQUENCE
        delayed = bool(waiting) and not restarts and (self._packed or len(packet) <= _LONGEST_PLACEHOLDER)
        data = waiting if delayed else packet
        start = self._read_to_vop(data)
        end = data.find(_START, start)
        picture = self._read_vop(memoryview(data)[start : end if end >= 0 else None]) if start < len(data) else None
        if picture and self._packed:
            rest = packet if delayed else packet[end - 1 :] if end > 0 else b""
            following = rest.partition(_START + _VOP)[2]
            if len(rest) >= _SHORTEST_WAITING and following and following[0] >> 6 in (I_PICTURE, B_PICTURE):
                self._waiting = rest
        if picture and picture.syntax.picture_type != B_PICTURE:
            self.reference = picture
        return picture

    def _read_to_vop(self, data: bytes) -> int:
        """Returns the offset after the first VOP's start code, or the length if there is none."""
        at = 0
        while (at := data.find(_START, at)) >= 0:
            code, at = data[at + 3 : at + 4], at + 4
            if code == _VOP:
                return at
            if b"\x20" <= code <= b"\x2f":
                self._layer = _read_layer(Bits(data[at : at + _LONGEST_LAYER]))
            elif code == _USER_DATA and (divx := _DIVX.match(data, at)):
                self._packed = bool(divx[1])
        return len(data)

    def _read_vop(self, data: memoryview) -> CodedPicture | None:
        layer, bits = self._layer, Bits(bytes(data[:_LONGEST_VOP_HEADER]))
        if layer is None:
            self.reference = None
            return None
        picture_type = bits.read(2)
        while bits.read(1):  # whole seconds
            pass
        marked = bits.read(layer.time_bits + 2) & 1
        coded = bits.read(1)
        if marked and not coded and len(bytes(data).rstrip(PADDING)) <= _LONGEST_PLACEHOLDER:
            return None
        bits.read(picture_type & 1)  # the rounding of P and GMC pictures
        dc_threshold = _DC_THRESHOLDS[bits.read(3)]
        alternate_scan = bits.read(2 * layer.interlaced) & 1
        before_warp = bits.position
        if picture_type == GMC_PICTURE:
            _skip_trajectory(bits, layer.warping_points or 0)
        warp_bits, quantizer = bits.position - before_warp, bits.read(5)
        vectors = 0 if picture_type == I_PICTURE else 2 if picture_type == B_PICTURE else 1
        forward, backward = (bits.read(3) if direction < vectors else 1 for direction in range(2))
        syntax = Syntax(
            MPEG4,
            picture_type,
            quantizer,
            bits.position,
            forward_code=forward,
            backward_code=backward,
            dc_threshold=dc_threshold,
            interlaced=layer.interlaced,
            alternate_scan=alternate_scan,
            repeated_bits=layer.time_bits + 7 + warp_bits + 3 * vectors,
        )
        lacks_warp = picture_type == GMC_PICTURE and layer.warping_points is None
        legal = marked and coded and forward and backward and not lacks_warp
        future = self.reference if picture_type == B_PICTURE else None
        return CodedPicture(syntax, layer.quantizer, data if legal and layer.readable else None, future)


def _read_layer(bits: Bits) -> _Layer | None:
    bits.read(1)  # random access
    if bits.read(8) in _STUDIO_OBJECTS:
        return None
    first_version = not bits.read(1) or bits.read(7) >> 3 == 1
    if bits.read(4) == 15:  # an explicit aspect ratio
        bits.read(16)
    if bits.read(1) and bits.read(4) & 1:  # control parameters, with those of the buffer
        bits.read(79)
    if bits.read(2):  # not rectangular
        return None
    time_bits = max(((bits.read(18) >> 1 & 0xFFFF) - 1).bit_length(), 1)
    if bits.read(1):  # a fixed rate
        bits.read(time_bits)
    bits.read(29)  # size
    interlaced = bits.read(2) >> 1
    sprite, warping_points, lacking = bits.read(1 if first_version else 2), None, 0
    if sprite == _GMC:
        warping_points = bits.read(8) >> 2
        lacking |= bits.read(1)  # brightness changes
    elif sprite:
        return None
    if bits.read(1):  # not 8 bits
        lacking |= bits.read(8) != 0x58
    matrices = None
    if bits.read(1):
        matrices = _read_matrix(bits, DEFAULT_INTRA_MATRIX), _read_matrix(bits, DEFAULT_INTER_MATRIX)
    bits.read(not first_version)  # quarter-pel
    lacking |= not bits.read(1)  # complexity estimation
    bits.read(1)  # whether there are video packets
    lacking |= bits.read(2 if first_version else 4)  # data partitioning, NEWPRED, reduced resolution, scalability
    return _Layer(Quantizer("mpeg4", matrices), time_bits, interlaced, warping_points, not lacking)


def _read_matrix(bits: Bits, default: np.ndarray) -> bytes:
    """Up to 64 values; after a 0, the last one repeats."""
    matrix = default.copy()
    for position in range(64 * bits.read(1)):
        if not (value := bits.read(8)):
            break
        matrix[ZIGZAG[position:]] = value
    return matrix.tobytes()


def _skip_trajectory(bits: Bits, points: int) -> None:
    for _ in range(2 * points):
        length = bits.read(2)
        if length:
            length = 2 * length + bits.read(1) - 1
        if length == 6:
            while bits.read(1):
                length += 1
        bits.read(length + 1)  # and a marker
