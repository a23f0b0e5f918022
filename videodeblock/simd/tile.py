"""An 8×8 block of floats that lives in vector registers, and its arithmetic, for use in kernels.

`+ - * / < >` work between tiles and with scalars; a comparison gives ones and zeros.
Numba's own vectorizer does little with loops of eight, and kernels written on tiles read like NumPy.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from videodeblock.simd import intrinsic
from videodeblock.simd import vector_ir as vir
from videodeblock.simd.vector_ir import Builder, Value

DCT_MATRIX = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
DCT_MATRIX[0] /= np.sqrt(2)

ROW, COLUMN = np.divmod(np.arange(64), 8)
_VECTOR = ir.VectorType(vir.FLOAT, 64)


class TileType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Tile")


TILE = TileType()
Tile = Any  # for annotations: tiles exist only in compiled code


@register_model(TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile_type: TileType) -> None:
        super().__init__(manager, tile_type, _VECTOR)


def _lanewise(emit: Callable[..., Value], *operands: types.Type, result: types.Type = TILE) -> Any:
    """The signature and code of an intrinsic whose operands are tiles, or scalars to spread over one."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        tiles = [
            value if kind == TILE else vir.splat(builder, context.cast(builder, value, kind, types.float32))
            for value, kind in zip(values, signature.args)
        ]
        return emit(builder, *tiles)

    return result(*operands), generate


def _define_operator(symbols: tuple[Any, ...], emit: Callable[[Builder, Value, Value], Value]) -> None:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        return _lanewise(emit, first, second)

    def select(first, second):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda first, second: apply(first, second)) if TILE in (first, second) else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(select)


def _compare(comparison: str) -> Callable[[Builder, Value, Value], Value]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(comparison, a, b), _VECTOR)


_define_operator((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=vir.FAST))
_define_operator((operator.sub,), lambda builder, a, b: builder.fsub(a, b, flags=vir.FAST))
_define_operator((operator.mul,), lambda builder, a, b: builder.fmul(a, b, flags=vir.FAST))
_define_operator((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b, flags=vir.FAST))
_define_operator((operator.gt,), _compare(">"))
_define_operator((operator.lt,), _compare("<"))


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A tile of one value."""
    return _lanewise(lambda builder, tile: tile, value)


@intrinsic
def magnitude(_: Any, tile: Any) -> Any:
    return _lanewise(lambda builder, a: vir.call(builder, "llvm.fabs.v64f32", _VECTOR, a), tile)


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(lambda builder, a, b: vir.extreme(builder, ">", a, b), first, second)


@intrinsic
def clamp(_: Any, tile: Any, low: Any, high: Any) -> Any:
    def emit(builder: Builder, value: Value, least: Value, most: Value) -> Value:
        return vir.extreme(builder, "<", vir.extreme(builder, ">", value, least), most)

    return _lanewise(emit, tile, low, high)


def _sum(builder: Builder, vector: Value) -> Value:
    name = f"llvm.vector.reduce.fadd.v{vector.type.count}f32"
    return vir.call(builder, name, vir.FLOAT, vir.FLOAT(0), vector)


@intrinsic
def total(_: Any, tile: Any) -> Any:
    return _lanewise(_sum, tile, result=types.float32)


def _sums(builder: Builder, vectors: list[Value]) -> Value:
    """Of each of a power-of-two number of vectors. Each halving lets two of them share the next one's additions."""
    count, width = len(vectors), vectors[0].type.count
    while width > 1:
        if width <= 16 and len(vectors) > 1:
            vectors = [vir.concatenate(builder, vectors[at : at + 2]) for at in range(0, len(vectors), 2)]
        halves, width = np.arange(vectors[0].type.count).reshape(-1, 2, width // 2).swapaxes(0, 1), width // 2
        vectors = [builder.fadd(*(vir.shuffle(builder, each, half.ravel()) for half in halves)) for each in vectors]
    sums = [builder.extract_element(vectors[0], vir.INT32(at)) for at in range(count)]
    return cgutils.pack_array(builder, sums)


@intrinsic
def totals(_: Any, tiles: Any) -> Any:
    """The `total` of each of 2, 4 or 8 tiles, which is quicker than one by one."""

    def generate(context: Any, builder: Builder, signature: Any, values: list[Value]) -> Value:
        return _sums(builder, cgutils.unpack_tuple(builder, values[0]))

    return types.UniTuple(types.float32, len(tiles))(tiles), generate


@intrinsic
def quadrant_totals(_: Any, tile: Any) -> Any:
    """The sums of the four 4×4 quarters, in reading order."""

    def emit(builder: Builder, vector: Value) -> Value:
        sums = ir.Constant(ir.ArrayType(vir.FLOAT, 4), ir.Undefined)
        for half in range(2):
            rows = [vir.shuffle(builder, vector, range(32 * half + at, 32 * half + at + 16)) for at in (0, 16)]
            folded = builder.fadd(*rows)
            for side in range(2):
                quarter = vir.shuffle(builder, folded, np.flatnonzero(COLUMN[:16] // 4 == side))
                sums = builder.insert_value(sums, _sum(builder, quarter), 2 * half + side)
        return sums

    return _lanewise(emit, tile, result=types.UniTuple(types.float32, 4))


@intrinsic
def join_quarters(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Of the upper left quarter of each, in reading order. The compiler leaves out the work for their other rows."""

    def emit(builder: Builder, *tiles: Value) -> Value:
        lanes = (8 * ROW + COLUMN % 4 + COLUMN // 4 * 64)[:32]
        return vir.concatenate(builder, [vir.shuffle(builder, tiles[at], lanes, tiles[at + 1]) for at in (0, 2)])

    return _lanewise(emit, first, second, third, fourth)


def _transform(builder: Builder, tile: Value, matrix: np.ndarray) -> Value:
    """matrix · tile · matrixᵀ"""
    rows = [(vir.shuffle(builder, tile, 8 * k + COLUMN), vir.constant(matrix[ROW, k])) for k in range(8)]
    tile = vir.weighted_sum(builder, rows)

    # Lanes trade places within each half of a row, and the halves cross only once: that is the slow shuffle.
    lanes = np.arange(64)
    swapped = [vir.shuffle(builder, tile, lanes ^ k) for k in range(4)]
    staying, crossing = (
        vir.weighted_sum(builder, [(swapped[k], vir.constant(matrix[COLUMN ^ half, COLUMN ^ k])) for k in range(4)])
        for half in (0, 4)
    )
    return builder.fadd(staying, vir.shuffle(builder, crossing, lanes ^ 4), flags=vir.FAST)


@intrinsic
def dct(_: Any, tile: Any) -> Any:
    return _lanewise(lambda builder, a: _transform(builder, a, DCT_MATRIX), tile)


@intrinsic
def idct(_: Any, tile: Any) -> Any:
    return _lanewise(lambda builder, a: _transform(builder, a, DCT_MATRIX.T), tile)
