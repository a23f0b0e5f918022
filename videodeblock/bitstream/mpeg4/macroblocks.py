"""The compiled macroblock layer. It reads past the motion vectors and never builds a prediction."""

from typing import NamedTuple

import numpy as np

from videodeblock.bitstream.grid import Blocks
from videodeblock.bitstream.mpeg4.blocks import ABSENT, read_inter, read_intra
from videodeblock.bitstream.mpeg4.syntax import B_PICTURE, GMC_PICTURE, I_PICTURE, MPEG4, Syntax
from videodeblock.bitstream.mpeg4.tables import (
    CBPY,
    FOUR_VECTORS,
    FROM_ABOVE,
    FROM_LEFT,
    INTRA_TYPE,
    MCBPC,
    MODIFIED_QUANTIZERS,
    MOTION_CODE,
    QUANT,
    STUFFING,
    UNPREDICTED,
)
from videodeblock.bitstream.vlc import BROKEN, decode, peek
from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA
from videodeblock.simd import inlined, kernel

_DIRECT, _INTERPOLATED, _BACKWARD, _FORWARD = range(4)
_QUANTIZER_CHANGES = np.array([-1, -2, 1, 2])
_MARKED_SIZE = 1584  # from so many macroblocks on, FFmpeg expects a marker after a slice's address


class Geometry(NamedTuple):
    rows: int
    columns: int
    luma_blocks: int  # of the grid, which may have more rows
    address_bits: int
    gob_rows: int


@kernel
def _skip_vectors(data: np.ndarray, at: int, count: int, range_code: int) -> int:
    for _ in range(2 * count):
        size, at = decode(MOTION_CODE[peek(data, at, 12)], at)
        if size:
            at += range_code  # the sign, and range_code - 1 bits of residual
    return at


@inlined
def _skip_unlimited_vectors(data: np.ndarray, at: int, count: int) -> int:
    for _ in range(count):
        guarded = peek(data, at, 6) == 0  # a 1 follows, lest it look like a start code
        for _ in range(2):
            if not peek(data, at, 1):
                at += 2
                while peek(data, at, 1):
                    at += 2
            at += 1
        at += guarded
    return at


@inlined
def _change_quantizer(data: np.ndarray, at: int, syntax: Syntax, quantizer: int) -> tuple[int, int]:
    code = peek(data, at, 2)
    if not syntax.modified_quantizer:
        return min(max(quantizer + _QUANTIZER_CHANGES[code], 1), 31), at + 2
    if code >> 1:
        return int(np.int64(MODIFIED_QUANTIZERS[code & 1, quantizer])), at + 2
    return max(peek(data, at + 1, 5), 1), at + 6


@inlined
def _read_modes(data: np.ndarray, at: int, syntax: Syntax, kind: int, quantizer: int) -> tuple[int, int, int, int, int]:
    """What follows MCBPC: position, a bit for each coded block, quantizer, field DCT, and intra prediction."""
    intra, whole, prediction, warped, field_dct = kind & INTRA_TYPE, not kind & FOUR_VECTORS, UNPREDICTED, 0, 0
    if intra and (syntax.standard == MPEG4 or syntax.advanced_intra):
        prediction, at = peek(data, at, 1), at + 1
        if prediction and syntax.advanced_intra:
            prediction, at = FROM_LEFT if peek(data, at, 1) else FROM_ABOVE, at + 1
    if not intra and whole and syntax.picture_type == GMC_PICTURE:
        warped, at = peek(data, at, 1), at + 1
    luma, at = decode(CBPY[peek(data, at, 6)], at)
    if not (intra or (syntax.alternative_inter and kind & 3 == 3)):
        luma ^= 15
    pattern = luma << 2 | kind & 3
    if kind & QUANT:
        quantizer, at = _change_quantizer(data, at, syntax, quantizer)
    if syntax.interlaced and (intra or pattern):
        field_dct, at = peek(data, at, 1), at + 1
    if not (intra or warped):
        vectors = 1 if whole else 4
        if whole and syntax.interlaced:
            by_field = peek(data, at, 1)
            vectors, at = 1 + by_field, at + 1 + 2 * by_field
        if syntax.unlimited_vectors:
            at = _skip_unlimited_vectors(data, at, vectors)
        else:
            at = _skip_vectors(data, at, vectors, syntax.forward_code)
    return at, pattern, quantizer, field_dct, prediction


@inlined
def _read_b_modes(data: np.ndarray, at: int, syntax: Syntax, quantizer: int) -> tuple[int, int, int, int]:
    """Position, a bit for each coded block, quantizer, and field DCT."""
    if peek(data, at, 1):  # direct, with nothing added
        return at + 1, 0, quantizer, 0
    has_pattern, at = not peek(data, at + 1, 1), at + 2
    kind, pattern, field_dct, by_field = _DIRECT, 0, 0, 0
    while kind <= _FORWARD and not peek(data, at + kind, 1):
        kind += 1
    at = at + kind + 1 if kind <= _FORWARD else BROKEN
    if has_pattern:
        pattern, at = peek(data, at, 6), at + 6
    if pattern and kind != _DIRECT:
        if peek(data, at, 1):
            quantizer, at = min(max(quantizer + 4 * peek(data, at + 1, 1) - 2, 1), 31), at + 1
        at += 1
    if syntax.interlaced and pattern:
        field_dct, at = peek(data, at, 1), at + 1
    if syntax.interlaced and kind != _DIRECT:
        by_field = peek(data, at, 1)
        at += 1 + by_field * (4 if kind == _INTERPOLATED else 2)
    if kind != _BACKWARD:
        at = _skip_vectors(data, at, 1 + by_field, 1 if kind == _DIRECT else syntax.forward_code)
    if kind in (_INTERPOLATED, _BACKWARD):
        at = _skip_vectors(data, at, 1 + by_field, syntax.backward_code)
    return at, pattern, quantizer, field_dct


@inlined
def _read_packet_header(data: np.ndarray, at: int, syntax: Syntax, geometry: Geometry) -> tuple[int, int, int]:
    """If a video packet starts here: the position of its first macroblock, its address and its quantizer."""
    stuffing = 8 - (at & 7)
    zeros = 15 + max(syntax.forward_code, syntax.backward_code, 1 + (syntax.picture_type == B_PICTURE))
    if peek(data, at, stuffing) != (1 << stuffing - 1) - 1 or peek(data, at + stuffing, zeros + 1) != 1:
        return at, -1, 0
    at += stuffing + zeros + 1
    address, at = peek(data, at, geometry.address_bits), at + geometry.address_bits
    quantizer, extended, at = peek(data, at, 5), peek(data, at + 5, 1), at + 6
    if extended:
        while peek(data, at, 1):  # whole seconds
            at += 1
        at += 1 + syntax.repeated_bits
    return at, address, quantizer


@inlined
def _read_gob_header(data: np.ndarray, at: int, syntax: Syntax, geometry: Geometry) -> tuple[int, int, int]:
    """The same for H.263's groups of blocks and slices."""
    if peek(data, at, 16):
        return at, -1, 0
    at, limit = at + 16, at + 40
    while at < limit and not peek(data, at, 1):
        at += 1
    if not syntax.slices:
        return at + 13, peek(data, at + 1, 5) * geometry.gob_rows * geometry.columns, peek(data, at + 8, 5)
    address = peek(data, at + 2, geometry.address_bits)
    at += 2 + geometry.address_bits + (geometry.rows * geometry.columns >= _MARKED_SIZE)
    return at + 8, address, peek(data, at, 5)


@inlined
def _neighbour(modes: np.ndarray, index: int, row: int, column: int, shift: int, columns: int, first: int) -> int:
    """The index, if the block at this row and column can be predicted from."""
    inside = row >= 0 and column >= 0 and (row >> shift) * columns + (column >> shift) >= first
    return index if inside and modes[index] & INTRA else ABSENT


@kernel
def read_picture(data: np.ndarray, syntax: Syntax, geometry: Geometry, skipped: np.ndarray, blocks: Blocks) -> int:
    """Returns the position after the last macroblock, or BROKEN. A table index is `intra << 5 | quantizer`.

    A P picture marks in `skipped` the macroblocks that it skips, and a B picture is given those marks.
    """
    columns, modes = geometry.columns, blocks.modes
    dc_values = np.empty(len(modes), np.int16)
    at, quantizer, first, address = syntax.start, syntax.quantizer, 0, 0
    if syntax.slices:
        at += geometry.address_bits + 2
    while address < geometry.rows * columns:
        has_no_bits = syntax.picture_type == B_PICTURE and skipped[address]
        if syntax.standard == MPEG4:
            after, resumed, new_quantizer = _read_packet_header(data, at, syntax, geometry)
        else:
            after, resumed, new_quantizer = _read_gob_header(data, at, syntax, geometry)
        if resumed == address:
            at, first, quantizer = after, address, new_quantizer or quantizer
        elif resumed >= 0 and not (has_no_bits and resumed > address):
            return BROKEN

        kind, pattern, field_dct, prediction = 0, 0, 0, UNPREDICTED
        separate_dc = quantizer < syntax.dc_threshold
        if syntax.picture_type == B_PICTURE:
            if not has_no_bits:
                at, pattern, quantizer, field_dct = _read_b_modes(data, at, syntax, quantizer)
        elif syntax.picture_type != I_PICTURE and peek(data, at, 1):
            skipped[address], at = syntax.picture_type != GMC_PICTURE, at + 1
        else:
            predicted = int(syntax.picture_type != I_PICTURE)
            kind, at = decode(MCBPC[predicted, peek(data, at + predicted, 13)], at + predicted)
            if kind == STUFFING:
                continue
            at, pattern, quantizer, field_dct, prediction = _read_modes(data, at, syntax, kind, quantizer)
        if at >= BROKEN or not quantizer:
            return BROKEN

        intra = kind & INTRA_TYPE != 0
        for block in range(6):
            shift, start = int(block < 4), 0
            row, column = divmod(address, columns)
            if shift:
                row, column = 2 * row + (block >> 1), 2 * column + (block & 1)
            else:
                start = block * (geometry.luma_blocks >> 2)
            stride, coded = columns << shift, pattern >> 5 - block & 1
            index = start + row * stride + column
            modes[index] = INTRA * intra | FIELD * (field_dct & shift) | (CODED | FIRM) * (coded | intra)
            blocks.table_index[index] = intra << 5 | quantizer
            if intra:
                neighbours = (
                    _neighbour(modes, index - 1, row, column - 1, shift, columns, first),
                    _neighbour(modes, index - stride - 1, row - 1, column - 1, shift, columns, first),
                    _neighbour(modes, index - stride, row - 1, column, shift, columns, first),
                )
                at = read_intra(
                    data, at, syntax, blocks, dc_values, index, neighbours, 1 - shift, coded, prediction, separate_dc
                )
            elif coded:
                at = read_inter(data, at, syntax, blocks.levels, index)
        address += 1
    return at
