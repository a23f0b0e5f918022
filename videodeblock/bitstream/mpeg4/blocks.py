"""The compiled block layer: a block's levels, and their prediction from its neighbours in intra macroblocks."""

import numpy as np

from videodeblock.bitstream.grid import QUANTIZER_BITS, Blocks
from videodeblock.bitstream.mpeg4.syntax import MPEG4, SORENSON, Syntax
from videodeblock.bitstream.mpeg4.tables import (
    ADVANCED_INTRA_CODES,
    CHROMA_QUANTIZERS,
    COEFFICIENTS,
    DC_SIZE,
    DC_STEPS,
    ESCAPE,
    FROM_ABOVE,
    FROM_LEFT,
    INTER_CODES,
    LEVEL_OFFSETS,
    MPEG4_INTRA_CODES,
    RUN_OFFSETS,
    SCANS,
    UNPREDICTED,
)
from videodeblock.bitstream.vlc import BROKEN, decode, peek, peek_signed, read_dc_difference
from videodeblock.simd import inlined, kernel

ABSENT = -1
"""In place of the index of a neighbour that is not intra, or lies outside the picture or the video packet."""
_GREY = 1024

Neighbours = tuple[int, int, int]  # left, above left, above


@inlined
def _read_code(data: np.ndarray, at: int, table: int) -> tuple[int, int, int, int]:
    """Last, run, level and position. Level 0 is an escape."""
    value, at = decode(COEFFICIENTS[table, peek(data, at, 12)], at)
    return value >> 11, value >> 5 & 63, (value & 31) * (1 - 2 * peek(data, at, 1)), at + (value != ESCAPE)


@inlined
def _read_escape(data: np.ndarray, at: int, standard: int, table: int) -> tuple[int, int, int, int]:
    if standard == MPEG4:
        kind = peek(data, at, 2)
        if kind == 3:
            return peek(data, at + 2, 1), peek(data, at + 3, 6), peek_signed(data, at + 10, 12), at + 23
        last, run, level, at = _read_code(data, at + 1 + (kind >> 1), table)
        if kind == 2:
            return last, run + int(RUN_OFFSETS[table, last, abs(level)]), level, at
        return last, run, level + np.sign(level) * np.int64(LEVEL_OFFSETS[table, last, run]), at
    width = 8
    if standard == SORENSON:
        width, at = 7 + 4 * peek(data, at, 1), at + 1
    last, run, level, at = peek(data, at, 1), peek(data, at + 1, 6), peek_signed(data, at + 7, width), at + 7 + width
    if width == 8 and level == -128:  # annex T's extended range, low bits first
        level, at = peek(data, at, 5) | peek_signed(data, at + 5, 6) << 5, at + 11
    return last, run, level, at


@kernel
def _read_levels(
    data: np.ndarray, at: int, standard: int, table: int, scan: int, first: int, levels: np.ndarray, index: int
) -> int:
    position, last = first - 1, 0
    while not last:
        last, run, level, at = _read_code(data, at, table)
        if not level:
            last, run, level, at = _read_escape(data, at, standard, table)
        position += run + 1
        if position > 63 or at >= BROKEN:
            return BROKEN
        levels[index, SCANS[scan, position]] = level
    return at


@inlined
def read_inter(data: np.ndarray, at: int, syntax: Syntax, levels: np.ndarray, index: int) -> int:
    scan, first = syntax.alternate_scan, np.int64(0)  # a literal would be compiled for by itself
    end = _read_levels(data, at, syntax.standard, np.int64(INTER_CODES), scan, first, levels, index)
    if end >= BROKEN and syntax.alternative_inter:  # running past the block says that the other table was meant
        for position in range(64):
            levels[index, position] = 0
        return _read_levels(data, at, syntax.standard, np.int64(ADVANCED_INTRA_CODES), scan, first, levels, index)
    return end


@inlined
def _dc_of(dc_values: np.ndarray, index: int) -> int:
    return _GREY if index == ABSENT else int(dc_values[index])


@inlined
def _add_edge(levels: np.ndarray, index: int, source: int, direction: int, theirs: int, ours: int) -> None:
    """Adds a neighbour's first column or row of AC levels, scaled from its quantizer to ours."""
    stride = 8 if direction == FROM_LEFT else 1
    for position in range(stride, 8 * stride, stride):
        level = np.int64(levels[source, position])
        if theirs != ours:
            level = np.sign(level) * ((abs(level) * theirs + (ours >> 1)) // ours)
        levels[index, position] += level


@inlined
def read_intra(
    data: np.ndarray,
    at: int,
    syntax: Syntax,
    blocks: Blocks,
    dc_values: np.ndarray,
    index: int,
    neighbours: Neighbours,
    chroma: int,
    coded: int,
    prediction: int,
    separate_dc: bool,
) -> int:
    """In MPEG-4, any `prediction` but UNPREDICTED only turns AC prediction on: the DC values choose its direction."""
    levels, quantizer = blocks.levels, np.int64(blocks.table_index[index] & QUANTIZER_BITS)
    left, corner, above = neighbours
    left_dc, corner_dc, above_dc = _dc_of(dc_values, left), _dc_of(dc_values, corner), _dc_of(dc_values, above)
    direction, first, table = prediction, 0, ADVANCED_INTRA_CODES
    if syntax.standard == MPEG4:
        direction = FROM_ABOVE if abs(left_dc - corner_dc) < abs(corner_dc - above_dc) else FROM_LEFT
        prediction, table = direction if prediction else UNPREDICTED, MPEG4_INTRA_CODES
        if separate_dc:
            size, at = decode(DC_SIZE[chroma, peek(data, at, 12)], at)
            levels[index, 0], at = read_dc_difference(data, at, size)
            first, at = 1, at + (size > 8)  # a marker
    elif not syntax.advanced_intra:
        level = peek(data, at, 8)
        levels[index, 0], first, table, at = 128 if level == 255 else level, 1, INTER_CODES, at + 8
    if coded:
        scan = FROM_LEFT if syntax.alternate_scan else prediction
        at = _read_levels(data, at, syntax.standard, table, scan, first, levels, index)

    source, predicted_dc = (left, left_dc) if direction == FROM_LEFT else (above, above_dc)
    if prediction and source != ABSENT:
        # FFmpeg does not scale the levels under annex I.
        theirs = np.int64(blocks.table_index[source] & QUANTIZER_BITS) if syntax.standard == MPEG4 else quantizer
        _add_edge(levels, index, source, prediction, theirs, quantizer)
    if syntax.standard == MPEG4:
        step = np.int64(DC_STEPS[chroma, quantizer])
        levels[index, 0] += (predicted_dc + (step >> 1)) // step
        dc_values[index] = min(max(levels[index, 0] * step, 0), 2047)
    elif syntax.advanced_intra:
        if not prediction and left != ABSENT:
            predicted_dc = left_dc if above == ABSENT else left_dc + above_dc >> 1
        step = 2 * (CHROMA_QUANTIZERS[quantizer] if chroma and syntax.modified_quantizer else quantizer)
        value = levels[index, 0] * step + predicted_dc
        dc_values[index] = 0 if value < 0 else value | 1
        levels[index, 0] = (dc_values[index] + (step >> 1)) // step  # the nearest: this DC is on no lattice
    return at
