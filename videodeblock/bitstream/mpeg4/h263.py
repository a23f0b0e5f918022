"""The picture headers of H.263 and of Sorenson Spark."""

import re
from typing import NamedTuple

from videodeblock.bitstream.bits import Bits
from videodeblock.bitstream.mpeg4.quantizer import Quantizer
from videodeblock.bitstream.mpeg4.syntax import H263, P_PICTURE, SORENSON, CodedPicture, Syntax

_PICTURE_START = re.compile(b"\x00\x00[\x80-\x83]")
_LONGEST_HEADER = 300
_CUSTOM_FORMAT, _EXTENDED = 6, 7


class _Options(NamedTuple):
    """The flags of the extended header, which later pictures may leave out."""

    custom_clock: int = 0
    unlimited_vectors: int = 0
    arithmetic_coding: int = 0
    advanced_prediction: int = 0
    advanced_intra: int = 0
    deblocking: int = 0
    slices: int = 0
    reference_selection: int = 0
    independent_segments: int = 0
    alternative_inter: int = 0
    modified_quantizer: int = 0


class H263Reader:
    def __init__(self) -> None:
        self._options = _Options()

    def read(self, packet: bytes) -> CodedPicture | None:
        start = _PICTURE_START.search(packet)
        if start is None:
            return None
        data = memoryview(packet)[start.start() :]
        bits = Bits(bytes(data[:_LONGEST_HEADER]))
        bits.read(35)  # start code, temporal reference, flags for the display
        if bits.read(3) < _CUSTOM_FORMAT:
            options, picture_type = _Options(), bits.read(1)
            lacking = bits.read(4) & 0b0101  # arithmetic coding, PB frames
            quantizer = bits.read(5)
            lacking |= bits.read(1)  # continuous presence
        else:
            picture_type, lacking = self._read_extended(bits)
            options, quantizer = self._options, bits.read(5)
        _skip_supplement(bits)
        syntax = Syntax(
            H263,
            picture_type,
            quantizer,
            bits.position,
            unlimited_vectors=options.unlimited_vectors,
            advanced_intra=options.advanced_intra,
            slices=options.slices,
            alternative_inter=options.alternative_inter,
            modified_quantizer=options.modified_quantizer,
        )
        kind = Quantizer(
            advanced_intra=bool(options.advanced_intra),
            finer_chroma=bool(options.modified_quantizer),
            loop_filtered=bool(options.deblocking),
        )
        return CodedPicture(syntax, kind, None if lacking else data)

    def _read_extended(self, bits: Bits) -> tuple[int, int]:
        """The picture's type, and whether it uses a tool that the parser lacks."""
        updated, source_format = bits.read(3), 0
        if updated:
            source_format = bits.read(3)
            self._options = _Options(*(bits.read(1) for _ in _Options._fields))
            bits.read(4)
        options, picture_type = self._options, bits.read(3)
        lacking = bits.read(7) & 0b1100001  # resampling, reduced resolution, continuous presence
        lacking |= picture_type > P_PICTURE or options.arithmetic_coding or options.reference_selection
        if source_format == _CUSTOM_FORMAT and bits.read(23) >> 19 == 15:  # an explicit aspect ratio
            bits.read(16)
        if options.custom_clock:
            bits.read(10 if updated else 2)
        if updated and options.unlimited_vectors and not bits.read(1):
            bits.read(1)
        if updated and options.slices:
            lacking |= bits.read(2)  # rectangular, or in any order
        return min(picture_type, P_PICTURE), lacking


def read_sorenson(packet: bytes) -> CodedPicture | None:
    bits = Bits(packet[:_LONGEST_HEADER])
    if bits.read(17) != 1 or (version := bits.read(5)) > 1:
        return None
    bits.read(8)  # temporal reference
    bits.read({0: 16, 1: 32}.get(bits.read(3), 0))  # size
    picture_type = min(bits.read(2), P_PICTURE)  # or a P picture that is no reference
    bits.read(1)  # a hint to deblock for display
    quantizer = bits.read(5)
    _skip_supplement(bits)
    syntax = Syntax(SORENSON if version else H263, picture_type, quantizer, bits.position)
    return CodedPicture(syntax, Quantizer(), memoryview(packet))


def _skip_supplement(bits: Bits) -> None:
    while bits.read(1):
        bits.read(8)
