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
_CELL = ir.VectorType(ir.IntType(8), 16)
TAPS = 6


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


def _cell(builder: Builder, block: list[Value], y: int, x: int) -> list[Value]:
    """The index of a cell, from its block's row, column and channel. A cell is 2×2 pixels, so a block has 4×4."""
    *place, channel = block
    return [*(builder.add(builder.mul(at, at.type(4)), at.type(by)) for at, by in zip(place, (y, x))), channel]


@intrinsic
def load_cells(_: Any, cells: Any, row: Any, column: Any, channel: Any) -> Any:
    """Block `row, column` of a half-size `H × W × channels` array of uint8: four tiles, from 16 channels.

    Here and in `store_cells` no byte crosses between the halves of a register, which is slow with AVX2.
    """
    side, pair, cell, pixel = np.indices((2, 4, 2, 2)).reshape(4, -1)
    interleaved = 32 * cell + 16 * side + 2 * pair + pixel
    side, pixel, byte = np.indices((2, 4, 4)).reshape(3, -1)
    widened = [np.where(byte, 32, 16 * side + 4 * line + pixel) for line in range(4)]

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        memory, rows = Memory(context, builder, cells, values[0]), list[list[Value]]([[], [], [], []])
        for y in range(4):
            four = [memory.load(_cell(builder, values[1:], y, x), 16) for x in range(4)]
            even, odd = vir.concatenate(builder, four[::2]), vir.concatenate(builder, four[1::2])
            for half, line in np.ndindex(2, 4):
                lines = vir.shuffle(builder, even, interleaved + 8 * half, odd)
                wide = vir.shuffle(builder, lines, widened[line], lines.type(None))
                rows[2 * half + line // 2].append(builder.bitcast(wide, ir.VectorType(vir.INT32, 8)))
        tiles = [vir.to_float(builder, vir.concatenate(builder, each), types.int32) for each in rows]
        return context.make_tuple(builder, _FOUR_TILES, tiles)

    return _FOUR_TILES(cells, _INDEX, _INDEX, _INDEX), generate


@intrinsic
def store_cells(_: Any, cells: Any, row: Any, column: Any, channel: Any, tiles: Any) -> Any:
    even = np.array([0, 2, 8, 10, 4, 6, 12, 14])

    def parted(builder: Builder, first: Value, second: Value) -> list[Value]:
        """Their even lanes and their odd ones. Each half has two of the first's, then two of the second's."""
        return [vir.shuffle(builder, first, even + odd, second) for odd in range(2)]

    def joined(builder: Builder, bits: int, low: Value, high: Value) -> Value:
        return builder.or_(low, builder.shl(high, high.type([bits] * 8)))

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> None:
        memory = Memory(context, builder, cells, values[0])
        whole = [vir.rounded(builder, tile, types.uint8) for tile in cgutils.unpack_tuple(builder, values[4])]
        for y, (upper, lower) in enumerate(np.arange(64).reshape(4, 2, 8)):
            columns = [
                joined(builder, 16, vir.shuffle(builder, tile, upper), vir.shuffle(builder, tile, lower))
                for tile in whole
            ]
            words = [joined(builder, 8, *parted(builder, *columns[at : at + 2])) for at in (0, 2)]
            for x, two in enumerate(parted(builder, *words)):
                for side, lanes in enumerate(np.arange(8).reshape(2, 4)):
                    cell = builder.bitcast(vir.shuffle(builder, two, lanes), _CELL)
                    memory.store(_cell(builder, values[1:4], y, x + 2 * side), cell)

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
