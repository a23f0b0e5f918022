"""Moves 8×8 blocks by fractions of a pixel."""

import numpy as np

from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import Tile, join_quarters
from videodeblock.simd.tile_io import TAPS, filter_patch, load, prefetch, store

PHASES = 32
PATCH = 13, 16

_TOGETHER = 0.4  # pixels; the quarters of a block whose vectors lie nearer to their mean move as one


def _lanczos_taps() -> np.ndarray:
    distance = np.arange(TAPS) - 2 - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.sinc(distance / 3)
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


LANCZOS = _lanczos_taps()


@inlined
def sample(plane: np.ndarray, y: float, x: float, parity: int, fields: int, patch: np.ndarray) -> Tile:
    """The block at `y, x` of a frame, or of one of its two fields. Edges repeat. `patch` is scratch of its type."""
    fine_y, fine_x = int(np.floor(y * PHASES + 0.5)), int(np.floor(x * PHASES + 0.5))
    top, left = (fine_y >> 5) - 2, (fine_x >> 5) - 2
    height, width = plane.shape[0] >> fields - 1, plane.shape[1]
    if top < 0 or left < 0 or top + PATCH[0] > height or left + PATCH[1] > width:
        for line in range(PATCH[0]):
            source = np.uint64(min(max(top + line, 0), height - 1) * fields + parity)
            for column in range(PATCH[0]):
                patch[line, column] = plane[source, np.uint64(min(max(left + column, 0), width - 1))]
        plane, top, left, parity, fields = patch, 0, 0, 0, 1
    else:
        prefetch(plane, (top + PATCH[0]) * fields + parity, left, fields)
    return filter_patch(plane, top * fields + parity, left, fields, LANCZOS, fine_y & 31, fine_x & 31)


@inlined
def moved_block(
    plane: np.ndarray, vectors: np.ndarray, row: int, column: int, parity: int, fields: int, patch: np.ndarray
) -> Tile:
    """By a field's vectors. Subsampled chroma takes luma's, of which several fall in one block."""
    if (8 * fields * len(vectors), 8 * vectors.shape[1]) == plane.shape:
        dx, dy = vectors[row, column, 0], vectors[row, column, 1]
        return sample(plane, 8 * row + dy, 8 * column + dx, parity, fields, patch)
    down, across = 8 * fields * len(vectors) // len(plane), 8 * vectors.shape[1] // plane.shape[1]
    top, left, mean_x, mean_y, spread = down * row, across * column, np.float32(0), np.float32(0), np.float32(0)
    scale_x, scale_y, share = np.float32(1 / across), np.float32(1 / down), np.float32(1 / (down * across))
    for y in range(top, top + down):
        for x in range(left, left + across):
            mean_x, mean_y = mean_x + vectors[y, x, 0] * share, mean_y + vectors[y, x, 1] * share
    for y in range(top, top + down):
        for x in range(left, left + across):
            spread = max(spread, abs(vectors[y, x, 0] - mean_x) * scale_x + abs(vectors[y, x, 1] - mean_y) * scale_y)
    if spread < _TOGETHER:
        return sample(plane, 8 * row + mean_y * scale_y, 8 * column + mean_x * scale_x, parity, fields, patch)
    y, x = 8 * row, 8 * column
    return join_quarters(
        _moved_quarter(plane, vectors, y, x, down, across, parity, fields, patch),
        _moved_quarter(plane, vectors, y, x + 4, down, across, parity, fields, patch),
        _moved_quarter(plane, vectors, y + 4, x, down, across, parity, fields, patch),
        _moved_quarter(plane, vectors, y + 4, x + 4, down, across, parity, fields, patch),
    )


@inlined
def _moved_quarter(
    plane: np.ndarray,
    vectors: np.ndarray,
    y: int,
    x: int,
    down: int,
    across: int,
    parity: int,
    fields: int,
    patch: np.ndarray,
) -> Tile:
    """By the mean of the first and the last vector that fall in the 4×4 samples from `y, x` on."""
    top, left, bottom, right = y * down >> 3, x * across >> 3, (y + 3) * down >> 3, (x + 3) * across >> 3
    dx = (vectors[top, left, 0] + vectors[bottom, right, 0]) * np.float32(0.5 / across)
    dy = (vectors[top, left, 1] + vectors[bottom, right, 1]) * np.float32(0.5 / down)
    return sample(plane, y + dy, x + dx, parity, fields, patch)


@kernel
def warp_blocks(
    plane: np.ndarray, vectors: np.ndarray, crossed: bool, minuend: np.ndarray, result: np.ndarray, first: int
) -> None:
    """Unless `minuend` is empty, the result is it less the warped plane. It holds the lines from `first` on."""
    fields, patch = len(vectors), np.zeros(PATCH, plane.dtype)
    for parity in range(fields):
        field = vectors[parity]
        for row in range(first // (8 * fields), (first + len(result)) // (8 * fields)):
            top = 8 * row * fields + parity
            for column in range(plane.shape[1] // 8):
                block = moved_block(plane, field, row, column, parity ^ crossed, fields, patch)
                if minuend.size:
                    prefetch(minuend, top + 8 * fields, 8 * column, fields)
                    block = load(minuend, top, 8 * column, fields) - block
                store(result, top - first, 8 * column, fields, block)


@inlined
def block_reached(
    vectors: np.ndarray, parity: int, row: int, column: int, dx: float, dy: float
) -> tuple[int, int, int]:
    """The index of the block nearest to this one's displaced centre."""
    row = min(max(int(row + 0.5 + dy / 8), 0), vectors.shape[1] - 1)
    return parity, row, min(max(int(column + 0.5 + dx / 8), 0), vectors.shape[2] - 1)


@kernel
def invert_vectors(vectors: np.ndarray, crossed: bool, result: np.ndarray) -> None:
    """Finds, for each block of the other frame, the vector that ends there, by fixed-point iteration."""
    fields, rows, columns, _ = vectors.shape
    for parity in range(fields):
        for row in range(rows):
            for column in range(columns):
                dx = dy = np.float32(0)
                for _ in range(3):
                    at = block_reached(vectors, parity, row, column, dx, dy)
                    dx, dy = -vectors[at[0], at[1], at[2], 0], -vectors[at[0], at[1], at[2], 1]
                result[parity ^ crossed, row, column, 0] = dx
                result[parity ^ crossed, row, column, 1] = dy
