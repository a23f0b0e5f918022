"""Moves tiles between registers and C-contiguous arrays.

Stores to integer arrays round and saturate. Indices are checked only with NUMBA_BOUNDSCHECK=1.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from videodeblock.simd import intrinsic
from videodeblock.simd import vector_ir as vir
from videodeblock.simd.tile import COLUMN, ROW, TILE
from videodeblock.simd.vector_ir import Builder, Memory, Value

_INDEX = types.intp
_FOUR_TILES = types.UniTuple(TILE, 4)
_BYTES = ir.VectorType(ir.IntType(8), 64)
TAPS = 6

# A cell is 2×2 pixels, so a tile has 4×4 cells. These are the tile's lanes by column, cell and pixel.
_CELL_ORDER = np.arange(64).reshape(4, 2, 4, 2).transpose(2, 0, 1, 3).ravel()


def _index_type(index: Any) -> types.Type:
    return types.UniTuple(_INDEX, len(index))


@intrinsic
def load(_: Any, plane: Any, y: Any, x: Any, line_step: Any) -> Any:
    """The tile whose corner is `plane[y, x]`. A `line_step` of 2 takes one field."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory = Memory(context, builder, plane, values[0])
        rows = memory.load_lines(values[1:3], values[3], 8, 8)
        return vir.to_float(builder, vir.concatenate(builder, rows), memory.dtype)

    return TILE(plane, _INDEX, _INDEX, _INDEX), generate


@intrinsic
def prefetch(_: Any, plane: Any, y: Any, x: Any, line_step: Any) -> Any:
    """Of a tile that will be loaded for the next row of blocks. A CPU does not foresee so many lines at once."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        Memory(context, builder, plane, values[0]).prefetch_lines(values[1:3], values[3], 8)

    return types.void(plane, _INDEX, _INDEX, _INDEX), generate


@intrinsic
def load_doubled(_: Any, plane: Any, y: Any, x: Any) -> Any:
    """The 4×4 samples from `plane[y, x]` on, each filling one cell."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory = Memory(context, builder, plane, values[0])
        samples = vir.concatenate(builder, memory.load_lines(values[1:], values[1].type(1), 4, 4))
        return vir.shuffle(builder, vir.to_float(builder, samples, memory.dtype), ROW // 2 * 4 + COLUMN // 2)

    return TILE(plane, _INDEX, _INDEX), generate


@intrinsic
def store_halved(_: Any, plane: Any, y: Any, x: Any, tile: Any) -> Any:
    """The inverse of `load_doubled`, for a plane of floats: stores the first pixel of each cell."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        lines = [vir.shuffle(builder, values[3], range(16 * line, 16 * line + 8, 2)) for line in range(4)]
        Memory(context, builder, plane, values[0]).store_lines(values[1:3], values[1].type(1), lines)

    return types.void(plane, _INDEX, _INDEX, TILE), generate


@intrinsic
def split_cells(_: Any, tile: Any) -> Any:
    """Four tiles, in each of which one pixel of every cell fills that cell."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        first = ROW // 2 * 16 + COLUMN // 2 * 2
        return context.make_tuple(
            builder, _FOUR_TILES, [vir.shuffle(builder, values[0], first + at) for at in (0, 1, 8, 9)]
        )

    return _FOUR_TILES(TILE), generate


@intrinsic
def store(_: Any, plane: Any, y: Any, x: Any, line_step: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        memory = Memory(context, builder, plane, values[0])
        converted = vir.from_float(builder, values[4], memory.dtype)
        memory.store_lines(
            values[1:3], values[3], [vir.shuffle(builder, converted, row) for row in np.arange(64).reshape(8, 8)]
        )

    return types.void(plane, _INDEX, _INDEX, _INDEX, TILE), generate


@intrinsic
def load_block(_: Any, blocks: Any, index: Any) -> Any:
    """`blocks[index]`, of an array whose last two axes are 8×8."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory = Memory(context, builder, blocks, values[0])
        return vir.to_float(builder, memory.load(cgutils.unpack_tuple(builder, values[1]), 64), memory.dtype)

    return TILE(blocks, _index_type(index)), generate


@intrinsic
def store_block(_: Any, blocks: Any, index: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        memory = Memory(context, builder, blocks, values[0])
        memory.store(cgutils.unpack_tuple(builder, values[1]), vir.from_float(builder, values[2], memory.dtype))

    return types.void(blocks, _index_type(index), TILE), generate


def _cell_columns(builder: Builder, row: Value, column: Value, channel: Value) -> list[tuple[Value, ...]]:
    """The index of the top cell in each of a block's four columns."""
    top, left = (builder.mul(first, first.type(4)) for first in (row, column))
    return [(top, builder.add(left, left.type(across)), channel) for across in range(4)]


@intrinsic
def load_cells(_: Any, cells: Any, row: Any, column: Any, channel: Any) -> Any:
    """Block `row, column` of a half-size `H × W × channels` array of bytes: four tiles, from 16 channels."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory, one = Memory(context, builder, cells, values[0]), values[1].type(1)
        parts = [cell for at in _cell_columns(builder, *values[1:]) for cell in memory.load_lines(at, one, 4, 16)]
        words = builder.bitcast(vir.concatenate(builder, parts), ir.VectorType(vir.INT32, 64))
        tiles = []
        for tile in range(4):
            pixels = builder.bitcast(vir.shuffle(builder, words, range(tile, 64, 4)), _BYTES)
            tiles.append(vir.to_float(builder, vir.shuffle(builder, pixels, np.argsort(_CELL_ORDER)), memory.dtype))
        return context.make_tuple(builder, _FOUR_TILES, tiles)

    return _FOUR_TILES(cells, _INDEX, _INDEX, _INDEX), generate


@intrinsic
def store_cells(_: Any, cells: Any, row: Any, column: Any, channel: Any, tiles: Any) -> Any:
    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        memory, one = Memory(context, builder, cells, values[0]), values[1].type(1)
        pixels = [
            vir.shuffle(builder, vir.from_float(builder, tile, memory.dtype), _CELL_ORDER)
            for tile in cgutils.unpack_tuple(builder, values[4])
        ]
        words = builder.bitcast(vir.concatenate(builder, pixels), ir.VectorType(vir.INT32, 64))
        by_cell = builder.bitcast(
            vir.shuffle(builder, words, np.arange(64).reshape(4, 16).T.ravel()), ir.VectorType(_BYTES.element, 256)
        )
        for at, lanes in zip(_cell_columns(builder, *values[1:4]), np.arange(256).reshape(4, 4, 16)):
            memory.store_lines(at, one, [vir.shuffle(builder, by_cell, cell) for cell in lanes])

    return types.void(cells, _INDEX, _INDEX, _INDEX, _FOUR_TILES), generate


def _spread_four(array: Any, index: Any, lanes: np.ndarray) -> Any:
    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        four = Memory(context, builder, array, values[0]).load(cgutils.unpack_tuple(builder, values[1]), 4)
        return vir.shuffle(builder, four, lanes)

    return TILE(array, _index_type(index)), generate


@intrinsic
def spread_over_quadrants(_: Any, array: Any, index: Any) -> Any:
    """Four floats from `array[index]` on, each filling one 4×4 quarter."""
    return _spread_four(array, index, ROW // 4 * 2 + COLUMN // 4)


@intrinsic
def spread_over_cells(_: Any, array: Any, index: Any) -> Any:
    """Four floats from `array[index]` on, repeated in every cell."""
    return _spread_four(array, index, ROW % 2 * 2 + COLUMN % 2)


@intrinsic
def filter_patch(_: Any, plane: Any, y: Any, x: Any, line_step: Any, taps: Any, down: Any, across: Any) -> Any:
    """Filters the 13×16 patch at `y, x` with the six `taps[down]` and `taps[across]` into a tile."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory, table = Memory(context, builder, plane, values[0]), Memory(context, builder, taps, values[4])
        vertical, horizontal = (
            [vir.shuffle(builder, table.load((phase, phase.type(tap)), 1), [0] * 16) for tap in range(TAPS)]
            for phase in values[5:]
        )
        lines = [
            vir.to_float(builder, line, memory.dtype) for line in memory.load_lines(values[1:3], values[3], 13, 16)
        ]
        rows = [vir.weighted_sum(builder, zip(lines[row:], vertical)) for row in range(8)]
        two_rows = 16 * ROW[:16] + COLUMN[:16]
        pairs = [
            vir.weighted_sum(
                builder, [(vir.shuffle(builder, a, two_rows + tap, b), horizontal[tap]) for tap in range(TAPS)]
            )
            for a, b in zip(rows[::2], rows[1::2])
        ]
        return vir.concatenate(builder, pairs)

    return TILE(plane, _INDEX, _INDEX, _INDEX, taps, _INDEX, _INDEX), generate


@intrinsic
def window_distance(_: Any, first: Any, y: Any, x: Any, second: Any, other_y: Any, other_x: Any) -> Any:
    """The sum of absolute differences between two 16×16 windows of uint8 planes."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        wide, one = ir.VectorType(vir.INT32, 64), values[1].type(1)
        windows = []
        for kind, (array, top, left) in ((first, values[:3]), (second, values[3:])):
            memory = Memory(context, builder, kind, array)
            rows = memory.load_lines((top, left), one, 16, 16)
            windows.append([builder.zext(vir.concatenate(builder, rows[at : at + 4]), wide) for at in range(0, 16, 4)])
        distance = vir.INT32(0)
        for a, b in zip(*windows):
            signature = ir.FunctionType(wide, [wide, ir.IntType(1)])
            absolute = cgutils.get_or_insert_function(builder.module, signature, "llvm.abs.v64i32")
            gaps = builder.call(absolute, [builder.sub(a, b), ir.IntType(1)(0)])
            distance = builder.add(distance, vir.call(builder, "llvm.vector.reduce.add.v64i32", vir.INT32, gaps))
        return distance

    return types.int32(first, _INDEX, _INDEX, second, _INDEX, _INDEX), generate
