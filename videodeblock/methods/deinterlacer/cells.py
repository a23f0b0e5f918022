"""The compiled steps on either side of a network. scripts/training/deinterlacer/network.py has the last one's twin.

A network sees cells of 2×2 pixels, four uint8 channels to a plane. A bottom field is turned upside down, so that the
upper line of a cell is always the coded one. The planes are differences from the estimate. For each component:

    each neighbour, aligned
    the two sides unmoved, each woven of the nearest two fields there
    each line interpolated from the other field
    the mean around each pixel

Chroma then has the last of these for luma too. Hints follow, which hold for a whole block. The answer has a gate for
each of a component's planes, but in place of the last a correction.
"""

import numpy as np

from videodeblock.methods.deinterlacer.estimate import LEVEL, halfway
from videodeblock.motion.warp import PATCH, moved_block
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import ROW, Tile, filled, magnitude, total
from videodeblock.simd.tile_io import load, load_block, load_cells, spread_over_cells, store, store_cells

OWN_PLANES = 4  # of a component, after those of its neighbours
ZERO = 128  # a channel's code for 0
INPUT_UNIT, ANSWER_UNIT = 16, 64  # codes for each 1
CORRECTIONS = {"luma": 16.0, "chroma": 4.0}  # levels for each 1

# A difference of d levels has the code SLOPE × d / (1 + |d| / KNEE): fine where it is small, and never out of range.
SLOPE, KNEE = 2.5, 64.0

_LINES = np.stack([ROW % 2, np.ones(64)]).astype(np.float32).reshape(2, 8, 8)  # those missing, and all


@kernel
def code_aligned(neighbour: np.ndarray, vectors: np.ndarray, estimate: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Returns each block's mean magnitude of code."""
    rows, columns = len(estimate) // 8, estimate.shape[1] // 8
    mismatch, patch = np.empty((rows, columns), np.float32), np.zeros(PATCH, neighbour.dtype)
    for row in range(rows):
        for column in range(columns):
            y, x = 8 * row, 8 * column
            gap = moved_block(neighbour, vectors, row, column, 0, 1, patch) - load(estimate, y, x, 1)
            code = gap * (SLOPE * KNEE) / (magnitude(gap) + KNEE * LEVEL)
            mismatch[row, column] = total(magnitude(code)) / 64
            store(codes, y, x, 1, code)
    return mismatch


@kernel
def code_woven(even: np.ndarray, odd: np.ndarray, estimate: np.ndarray, codes: np.ndarray) -> None:
    """Of the even lines of one plane, and the odd lines of another."""
    for y in range(len(estimate)):
        source, own, line = odd[y] if y & 1 else even[y], estimate[y], codes[y]
        for x in range(len(line)):
            line[x] = _code(np.float32(source[x]) - np.float32(own[x]))


@kernel
def code_interpolated(estimate: np.ndarray, codes: np.ndarray) -> None:
    """Of each line as the other field's six nearest lines give it, mirrored at the edges."""
    last = len(estimate) - 1
    for y in range(last + 1):
        a, b, c = estimate[abs(y - 5)], estimate[abs(y - 3)], estimate[abs(y - 1)]
        d, e = estimate[last - abs(last - y - 1)], estimate[last - abs(last - y - 3)]
        f, own, line = estimate[last - abs(last - y - 5)], estimate[y], codes[y]
        for x in range(len(line)):
            line[x] = _code(halfway(a[x], b[x], c[x], d[x], e[x], f[x]) - np.float32(own[x]))


@inlined
def _code(gap: np.float32) -> np.int32:
    code = np.rint(gap * np.float32(SLOPE * KNEE) / (abs(gap) + np.float32(KNEE * LEVEL)))
    return np.int32(min(max(code, np.float32(-128)), np.float32(127)))


@inlined
def _upright(row: int, rows: int, parity: int) -> tuple[int, int, int]:
    """For a row of blocks of the picture: its row among the cells, its first line there, and the step to the next."""
    return (rows - 1 - row, 8 * row + 7, -1) if parity else (row, 8 * row, 1)


@inlined
def _plane_of(codes: np.ndarray, hints: np.ndarray, plane: int, row: int, column: int, y: int, step: int) -> Tile:
    if plane < len(codes):
        return load(codes[plane], y, 8 * column, step) + ZERO
    return spread_over_cells(hints, (row, column, 4 * (plane - len(codes)))) + ZERO


@kernel
def to_cells(codes: np.ndarray, hints: np.ndarray, parity: int) -> np.ndarray:
    """From `planes × height × width` and `rows × columns × channels`, which come to a multiple of 16 channels."""
    rows, columns, channels = hints.shape
    cells = np.empty((4 * rows, 4 * columns, 4 * len(codes) + channels), np.uint8)
    for row in range(rows):
        cell_row, y, step = _upright(row, rows, parity)
        for column in range(columns):
            for plane in range(0, cells.shape[2] // 4, 4):
                tiles = (
                    _plane_of(codes, hints, plane, row, column, y, step),
                    _plane_of(codes, hints, plane + 1, row, column, y, step),
                    _plane_of(codes, hints, plane + 2, row, column, y, step),
                    _plane_of(codes, hints, plane + 3, row, column, y, step),
                )
                store_cells(cells, cell_row, column, 4 * plane, tiles)
    return cells


@inlined
def _gated(code: Tile, answer: Tile, correction: float) -> Tile:
    """In levels, times ANSWER_UNIT. With a `correction`, the answer is one in that unit, and not a gate."""
    if correction:
        return (answer - ZERO) * correction
    return (answer - ZERO) * (code - ZERO) * KNEE / (SLOPE * KNEE - magnitude(code - ZERO))


@kernel
def apply_answer(
    estimate: np.ndarray,
    cells: np.ndarray,
    answer: np.ndarray,
    planes: tuple[int, int],
    correction: float,
    parity: int,
    all_lines: bool,
) -> np.ndarray:
    """`planes` is the range of this component's. Without `all_lines` the coded lines stay."""
    result, rows, (first, stop) = np.empty_like(estimate), len(estimate) // 8, planes
    scale = load_block(_LINES, (int(all_lines),)) * (LEVEL / ANSWER_UNIT)
    for row in range(rows):
        cell_row, y, step = _upright(row, rows, parity)
        for column in range(estimate.shape[1] // 8):
            change = filled(0)
            for plane in range(first // 4 * 4, stop, 4):
                codes, gates = (
                    load_cells(cells, cell_row, column, 4 * plane),
                    load_cells(answer, cell_row, column, 4 * plane),
                )
                # A component has an even number of planes, so they come in pairs.
                if plane >= first:
                    change += _gated(codes[0], gates[0], 0.0) + _gated(
                        codes[1], gates[1], correction * (plane + 2 == stop)
                    )
                if plane + 2 < stop:
                    change += _gated(codes[2], gates[2], 0.0) + _gated(
                        codes[3], gates[3], correction * (plane + 4 == stop)
                    )
            store(result, y, 8 * column, step, load(estimate, y, 8 * column, step) + change * scale)
    return result
