"""The compiled slice parser. It reads past the motion vectors and never builds a prediction."""

import numpy as np

from videodeblock.bitstream.mpeg12.headers import BOTTOM_FIELD, FRAME_PICTURE, Syntax
from videodeblock.bitstream.mpeg12.tables import (
    ADDRESS_ESCAPE,
    ADDRESS_INCREMENT,
    ADDRESS_STUFFING,
    BACKWARD,
    BLOCK_PATTERN,
    DC_SIZE,
    END_OF_BLOCK,
    ESCAPE,
    FORWARD,
    INTRA_TYPE,
    MACROBLOCK_TYPE,
    MOTION_CODE,
    PATTERN,
    QUANT,
)
from videodeblock.bitstream.vlc import BROKEN, decode, peek, peek_signed, read_dc_difference
from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA
from videodeblock.simd import inlined, kernel

_FIELD_MOTION, _FRAME_OR_16X8_MOTION, _DUAL_PRIME = 1, 2, 3


@kernel
def _skip_vectors(data: np.ndarray, at: int, x_code: int, y_code: int, motion_type: int, in_frame: bool) -> int:
    two = motion_type == (_FIELD_MOTION if in_frame else _FRAME_OR_16X8_MOTION)
    selects_field = two if in_frame else motion_type != _DUAL_PRIME
    for _ in range(1 + two):
        at += selects_field
        for range_code in (x_code, y_code):
            size, at = decode(MOTION_CODE[peek(data, at, 10)], at)
            if size:
                at += range_code  # the sign, and range_code - 1 bits of residual
            if motion_type == _DUAL_PRIME:
                at += 1 + peek(data, at, 1)
    return at


@inlined
def _read_escape(data: np.ndarray, at: int, mpeg2: int) -> tuple[int, int, int]:
    run = peek(data, at, 6)
    if mpeg2:
        return run, peek_signed(data, at + 6, 12), at + 18
    level = peek(data, at + 6, 8)
    if level & 127:
        return run, level - 256 * (level > 128), at + 14
    return run, peek(data, at + 14, 8) - 2 * level, at + 22


@inlined
def _read_coefficients(
    data: np.ndarray, at: int, intra: bool, mpeg2: int, codes: np.ndarray, scan: np.ndarray, block: np.ndarray
) -> int:
    """All of an inter block's levels, or an intra block's AC levels."""
    position = 0 if intra else -1
    if not intra and peek(data, at, 1):  # the first level has a short code for ±1
        block[0] = 1 - 2 * peek(data, at + 1, 1)
        position, at = 0, at + 2
    while True:
        value, at = decode(codes[peek(data, at, 16)], at)
        if value == END_OF_BLOCK or at >= BROKEN:
            return at
        if value == ESCAPE:
            run, level, at = _read_escape(data, at, mpeg2)
        else:
            run, level = value >> 6, (value & 63) * (1 - 2 * peek(data, at, 1))
            at += 1
        position += run + 1
        if position > 63:
            return BROKEN
        block[scan[position]] = level


@inlined
def _read_increment(data: np.ndarray, at: int) -> tuple[int, int]:
    increment = 0
    while True:
        value, at = decode(ADDRESS_INCREMENT[peek(data, at, 11)], at)
        if value < ADDRESS_ESCAPE:
            return increment + value, at
        increment += 0 if value == ADDRESS_STUFFING else 33


@kernel
def _read_modes(data: np.ndarray, at: int, syntax: Syntax, scale_code: int) -> tuple[int, bool, bool, int, int]:
    """A macroblock's header: position, intra, field DCT, scale code, and a bit for each coded block."""
    kind, at = decode(MACROBLOCK_TYPE[syntax.picture_type - 1, peek(data, at, 6)], at)
    intra, in_frame = kind & INTRA_TYPE != 0, syntax.structure == FRAME_PICTURE
    chooses = not (in_frame and syntax.frame_dct_only)
    motion_type, field_dct = _FRAME_OR_16X8_MOTION if in_frame else _FIELD_MOTION, not in_frame
    if chooses and kind & (FORWARD | BACKWARD):
        motion_type = peek(data, at, 2)
        at = at + 2 if motion_type else BROKEN
    if chooses and in_frame and kind & (INTRA_TYPE | PATTERN):
        field_dct, at = peek(data, at, 1) == 1, at + 1
    if kind & QUANT:
        scale_code, at = peek(data, at, 5), at + 5
    concealed = intra and syntax.concealment_vectors != 0
    if kind & FORWARD or concealed:
        at = _skip_vectors(data, at, syntax.forward_x_code, syntax.forward_y_code, motion_type, in_frame)
    if kind & BACKWARD:
        at = _skip_vectors(data, at, syntax.backward_x_code, syntax.backward_y_code, motion_type, in_frame)
    at += concealed
    extra_blocks = (1 << syntax.chroma_format) - 2
    pattern = (64 << extra_blocks) - 1 if intra else 0
    if kind & PATTERN:
        pattern, at = decode(BLOCK_PATTERN[peek(data, at, 9)], at)
        pattern, at = pattern << extra_blocks | peek(data, at, extra_blocks), at + extra_blocks
    return at, intra, field_dct, scale_code, pattern


@inlined
def _place(block: int, row: int, column: int, syntax: Syntax, columns: int, luma_blocks: int) -> tuple[int, int]:
    """A block's component, and its index among the blocks of Y, U and V laid end to end."""
    if block < 4:
        component, start = 0, 0
        row, column, columns = 2 * row + (block >> 1), 2 * column + (block & 1), 2 * columns
    else:
        component = 1 + (block & 1)
        start = luma_blocks + (block & 1) * (luma_blocks >> 3 - syntax.chroma_format)
        if syntax.chroma_format > 1:
            row = 2 * row + (block - 4 >> 1 & 1)
        if syntax.chroma_format > 2:
            column, columns = 2 * column + (block >= 8), 2 * columns
    if syntax.structure != FRAME_PICTURE:
        row = 2 * row + (syntax.structure == BOTTOM_FIELD)
    return component, start + row * columns + column


@kernel
def read_slice(
    data: np.ndarray,
    start: int,
    end: int,
    syntax: Syntax,
    codes: np.ndarray,
    scan: np.ndarray,
    size: tuple[int, int],
    levels: np.ndarray,
    table_index: np.ndarray,
    modes: np.ndarray,
) -> int:
    """Parses the slice between two byte offsets into a grid of `size` macroblocks.

    Returns how many macroblocks it covers, or -1 if it is damaged; its blocks then keep mode 0.
    A block's table index is `second field << 6 | intra << 5 | scale code`.
    """
    rows, columns = size
    luma_blocks, blocks = 4 * rows * columns, 4 + (1 << syntax.chroma_format)
    in_frame = syntax.structure == FRAME_PICTURE
    limit = (rows if in_frame else rows // 2) * columns
    at = 8 * start + 24
    row, at = peek(data, at, 8) - 1, at + 8
    if syntax.tall:
        row, at = row + (peek(data, at, 3) << 7), at + 3
    address = row * columns - 1
    scale_code, at = peek(data, at, 5), at + 5
    while peek(data, at, 1):
        at += 9
    at += 1
    first, done = -1, -1
    predictors = np.zeros(3, np.int64)  # less the mid-grey that they are reset to
    while at < 8 * end and peek(data, at, 23):
        increment, at = _read_increment(data, at)
        address += increment
        if at >= BROKEN or not 0 <= address < limit:
            at = BROKEN
            break
        if first < 0:
            first, done = address, address - 1
        while done < address:
            done += 1
            intra, field_dct, pattern = False, not in_frame, 0
            if done == address:
                at, intra, field_dct, scale_code, pattern = _read_modes(data, at, syntax, scale_code)
            if not intra:
                predictors[0] = predictors[1] = predictors[2] = 0
            row, column = divmod(done, columns)
            for block in range(blocks):
                component, index = _place(block, row, column, syntax, columns, luma_blocks)
                by_field = field_dct and (block < 4 or syntax.chroma_format > 1 or not in_frame)
                coded = pattern >> blocks - 1 - block & 1
                modes[index] = INTRA * intra | FIELD * by_field | (CODED | FIRM) * coded
                table_index[index] = (syntax.structure == BOTTOM_FIELD) << 6 | intra << 5 | scale_code
                if intra:
                    dc_size, at = decode(DC_SIZE[min(component, 1), peek(data, at, 10)], at)
                    difference, at = read_dc_difference(data, at, dc_size)
                    predictors[component] += difference
                    levels[index, 0] = predictors[component] + (128 << syntax.dc_precision)
                if coded:
                    table = codes[syntax.intra_table if intra else 0]
                    at = _read_coefficients(data, at, intra, syntax.mpeg2, table, scan, levels[index])
    if first < 0:
        return -1
    intact = at <= 8 * end
    for byte in range(min(at + 7 >> 3, end), end):
        intact &= data[byte] == 0
    if intact:
        return done - first + 1
    for address in range(first, done + 1):
        for block in range(blocks):
            index = _place(block, address // columns, address % columns, syntax, columns, luma_blocks)[1]
            modes[index] = table_index[index] = 0
            for position in range(64):
                levels[index, position] = 0
    return -1


@kernel
def read_picture(
    data: np.ndarray,
    syntax: Syntax,
    codes: np.ndarray,
    scan: np.ndarray,
    size: tuple[int, int],
    levels: np.ndarray,
    table_index: np.ndarray,
    modes: np.ndarray,
) -> tuple[int, int]:
    """Parses each slice. Returns the macroblocks covered, and the number of damaged slices."""
    covered, damaged, start, length = 0, 0, -1, data.size - 4
    for at in range(length + 1):
        if at == length or (data[at + 2] == 1 and data[at] == 0 and data[at + 1] == 0):
            if start >= 0:
                count = read_slice(data, start, at, syntax, codes, scan, size, levels, table_index, modes)
                covered, damaged = covered + max(count, 0), damaged + (count < 0)
            start = at
    return covered, damaged
