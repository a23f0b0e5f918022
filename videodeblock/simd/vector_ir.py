"""Helpers that emit LLVM vector code. LLVM lowers it to whatever vector unit the host has."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

FLOAT = ir.FloatType()
INT32 = ir.IntType(32)
FAST = ("contract", "reassoc", "nsz", "arcp")

Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value


def constant(values: Iterable[float]) -> Value:
    floats = [float(value) for value in values]
    return ir.Constant(ir.VectorType(FLOAT, len(floats)), floats)


def shuffle(builder: Builder, vector: Value, lanes: Iterable[int], second: Value | None = None) -> Value:
    picks = [int(lane) for lane in lanes]
    mask = ir.Constant(ir.VectorType(INT32, len(picks)), picks)
    return builder.shuffle_vector(vector, vector if second is None else second, mask)


def pack(builder: Builder, scalars: Sequence[Value]) -> Value:
    vector = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, INT32(lane))
    return vector


def splat(builder: Builder, scalar: Value, count: int = 64) -> Value:
    return shuffle(builder, pack(builder, [scalar]), [0] * count)


def concatenate(builder: Builder, parts: list[Value]) -> Value:
    """Joins a power-of-two number of equally long vectors."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [shuffle(builder, first, lanes, second) for first, second in zip(parts[::2], parts[1::2])]
    return parts[0]


def weighted_sum(builder: Builder, terms: Iterable[tuple[Value, Value]]) -> Value:
    products = [builder.fmul(value, weight, flags=FAST) for value, weight in terms]
    total = products[0]
    for product in products[1:]:
        total = builder.fadd(total, product, flags=FAST)
    return total


def call(builder: Builder, name: str, result: ir.Type, *arguments: Value) -> Value:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments, fastmath=() if isinstance(result, ir.IntType) else FAST)


def extreme(builder: Builder, comparison: str, first: Value, second: Value) -> Value:
    """The lane-wise minimum (`<`) or maximum (`>`). A NaN in `first` gives `second`."""
    return builder.select(builder.fcmp_ordered(comparison, first, second), first, second)


def to_float(builder: Builder, vector: Value, dtype: Any) -> Value:
    if dtype == types.float32:
        return vector
    convert = builder.sitofp if dtype.signed else builder.uitofp
    return convert(vector, ir.VectorType(FLOAT, vector.type.count))


def rounded(builder: Builder, vector: Value, dtype: Any) -> Value:
    """To nearest and within the range of an integer type, as int32."""
    count = vector.type.count
    vector = extreme(builder, ">", vector, constant([dtype.minval - 0.25] * count))  # 0 would take two instructions
    vector = extreme(builder, "<", vector, constant([dtype.maxval] * count))
    return builder.fptosi(call(builder, f"llvm.rint.v{count}f32", vector.type, vector), ir.VectorType(INT32, count))


def from_float(builder: Builder, vector: Value, dtype: Any) -> Value:
    if dtype == types.float32:
        return vector
    return builder.trunc(rounded(builder, vector, dtype), ir.VectorType(ir.IntType(dtype.bitwidth), vector.type.count))


class Memory:
    """An array argument of an intrinsic, read and written in runs along its last axis."""

    def __init__(self, context: Any, builder: Builder, array_type: types.Array, value: Value) -> None:
        if array_type.layout != "C":
            raise TypeError("tiles need C-contiguous arrays")
        self._context, self._builder, self._type = context, builder, array_type
        self._array = context.make_array(array_type)(context, builder, value)
        self.dtype = array_type.dtype

    def load(self, index: Sequence[Value], count: int) -> Value:
        return self.load_lines(index, index[0].type(0), 1, count)[0]

    def store(self, index: Sequence[Value], vector: Value) -> None:
        self.store_lines(index, index[0].type(0), [vector])

    def load_lines(self, index: Sequence[Value], step: Value, lines: int, count: int) -> list[Value]:
        """Runs of `count` elements, `step` apart on the first axis."""
        vector = ir.VectorType(self._context.get_data_type(self.dtype), count)
        return [
            self._builder.load(pointer, align=1, typ=vector) for pointer in self._pointers(index, step, lines, vector)
        ]

    def store_lines(self, index: Sequence[Value], step: Value, vectors: Sequence[Value]) -> None:
        for vector, pointer in zip(vectors, self._pointers(index, step, len(vectors), vectors[0].type)):
            self._builder.store(vector, pointer, align=1)

    def prefetch_lines(self, index: Sequence[Value], step: Value, lines: int) -> None:
        """Asks for them in the cache. They may lie outside the array."""
        builder, byte = self._builder, ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [byte, INT32, INT32, INT32])
        prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        for pointer in self._line_starts(index, step, lines):
            builder.call(prefetch, [builder.bitcast(pointer, byte), INT32(0), INT32(2), INT32(1)])  # read, L2, data

    def _pointers(self, index: Sequence[Value], step: Value, lines: int, vector: ir.VectorType) -> list[Value]:
        context, builder, whole = self._context, self._builder, step.type
        index = [*index, *[whole(0)] * (self._type.ndim - len(index))]
        if context.enable_boundscheck:
            sizes = cgutils.unpack_tuple(builder, self._array.shape)
            last_line = builder.add(index[0], builder.mul(step, whole(lines - 1)))
            last_element = builder.add(index[-1], whole(vector.count - 1 if vector.count < 64 else 0))
            for position, size in zip([*index, last_line, last_element], [*sizes, sizes[0], sizes[-1]]):
                cgutils.do_boundscheck(context, builder, position, size)
        return [builder.bitcast(pointer, vector.as_pointer()) for pointer in self._line_starts(index, step, lines)]

    def _line_starts(self, index: Sequence[Value], step: Value, lines: int) -> list[Value]:
        builder = self._builder
        for size in cgutils.unpack_tuple(builder, self._array.shape)[1:]:
            step = builder.mul(step, size)
        pointers = [cgutils.get_item_pointer(self._context, builder, self._type, self._array, index)]
        while len(pointers) < lines:
            pointers.append(builder.gep(pointers[-1], [step]))
        return pointers
