"""The sequence and picture headers, which must be read in coding order."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.mpeg12.tables import DEFAULT_INTRA_MATRIX, FLAT_MATRIX

TOP_FIELD, BOTTOM_FIELD, FRAME_PICTURE = 1, 2, 3

_PICTURE, _SEQUENCE, _EXTENSION = 0x00, 0xB3, 0xB5
_SEQUENCE_EXTENSION, _MATRIX_EXTENSION, _CODING_EXTENSION = 1, 3, 8
_HEADER_START = re.compile(b"\x00\x00\x01[\x00\xb0-\xb8]")
_LONGEST_HEADER = 260
_TALL = 2800


class Syntax(NamedTuple):
    """What the slice parser must know of a picture. The defaults are MPEG-1's."""

    picture_type: int  # 1, 2, 3 for I, P, B
    forward_x_code: int
    forward_y_code: int
    backward_x_code: int
    backward_y_code: int
    dc_precision: int = 0
    structure: int = FRAME_PICTURE
    frame_dct_only: int = 1
    concealment_vectors: int = 0
    nonlinear_scale: int = 0
    intra_table: int = 0
    alternate_scan: int = 0
    mpeg2: int = 0
    chroma_format: int = 1  # 1, 2, 3 for 4:2:0, 4:2:2, 4:4:4
    tall: int = 0  # over 2,800 lines, where slices have three more bits for their row


@dataclass(frozen=True)
class CodedPicture:
    """A frame picture, or one of two field pictures."""

    syntax: Syntax
    matrices: tuple[np.ndarray, ...]
    """Luma intra, luma inter, chroma intra, chroma inter."""
    data: memoryview
    """The bytes that hold its slices."""


class HeaderReader:
    """Follows a stream's headers from packet to packet."""

    def __init__(self, extradata: bytes = b"") -> None:
        self._matrices = [DEFAULT_INTRA_MATRIX, FLAT_MATRIX] * 2
        self._chroma_format, self._height = 1, 0
        self.read(extradata)

    def read(self, packet: bytes) -> list[CodedPicture]:
        """The pictures in the next packet."""
        pictures: list[CodedPicture] = []
        syntax = None
        starts = [match.start() for match in _HEADER_START.finditer(packet)]
        for start, end in zip(starts, [*starts[1:], len(packet)]):
            code, bits = packet[start + 3], Bits(packet[start + 4 : min(end, start + 4 + _LONGEST_HEADER)])
            if code == _SEQUENCE:
                self._read_sequence(bits)
            elif code == _PICTURE:
                syntax = _read_picture(bits)
            elif code == _EXTENSION:
                syntax = self._read_extension(bits, syntax)
            # Slices follow the last header of their picture.
            if syntax is not None and (slices := packet.find(b"\x00\x00\x01", start + 4, end)) >= 0:
                pictures.append(CodedPicture(syntax, tuple(self._matrices), memoryview(packet)[slices:end]))
        return pictures

    def _read_sequence(self, bits: Bits) -> None:
        bits.read(12)  # width
        self._height = bits.read(12)
        bits.read(38)  # aspect ratio, rates, buffer size
        intra = bits.matrix() if bits.read(1) else DEFAULT_INTRA_MATRIX
        inter = bits.matrix() if bits.read(1) else FLAT_MATRIX
        self._matrices = [intra, inter] * 2

    def _read_extension(self, bits: Bits, syntax: Syntax | None) -> Syntax | None:
        kind = bits.read(4)
        if kind == _SEQUENCE_EXTENSION:
            bits.read(9)  # profile, level, progressive_sequence
            self._chroma_format = bits.read(2) or 1
            bits.read(2)  # the high bits of the width
            self._height = self._height & 0xFFF | bits.read(2) << 12
        elif kind == _MATRIX_EXTENSION:
            for slot in range(4):
                if bits.read(1):  # a luma matrix serves chroma too
                    self._matrices[slot] = self._matrices[slot | 2] = bits.matrix()
        elif kind == _CODING_EXTENSION and syntax is not None:
            vector_codes = [max(bits.read(4), 1) for _ in range(4)]
            dc_precision, structure = bits.read(2), bits.read(2)
            bits.read(1)  # top_field_first
            flags = [bits.read(1) for _ in range(5)]
            sequence = [1, self._chroma_format, int(self._height > _TALL)]
            fields = [syntax.picture_type, *vector_codes, dc_precision, structure, *flags, *sequence]
            return Syntax(*fields) if structure else None
        return syntax


def _read_picture(bits: Bits) -> Syntax | None:
    bits.read(10)  # temporal_reference
    picture_type = bits.read(3)
    bits.read(16)  # vbv_delay
    forward, backward = (max(bits.read(4) & 7, 1) for _ in range(2))
    return Syntax(picture_type, forward, forward, backward, backward) if 1 <= picture_type <= 3 else None
