"""Hard thresholding in many shifted block DCTs, the spatial prior of several methods."""

import numpy as np

from videodeblock.engine.picture import Picture
from videodeblock.simd import kernel
from videodeblock.simd.tile import dct, idct, magnitude, maximum, total
from videodeblock.simd.tile_io import load, load_block, store

_DC = np.eye(1, 64, dtype=np.float32).reshape(1, 8, 8)


def grid_shifts(count: int) -> np.ndarray:
    """4, 8, 16, 32 or 64 shifts, spread evenly over the 8×8 possible ones."""
    if count == 4:
        return np.array([(1, 3), (3, 7), (5, 1), (7, 5)])
    return np.array([(y, (3 * y + 4 + x) % 8) for y in range(8) for x in range(0, 8, 64 // count)])


def threshold_shifted(picture: Picture, plane: np.ndarray, thresholds: np.ndarray, shifts: int) -> np.ndarray:
    """Drops the coefficients under each block's threshold. Sparser blocks weigh more in the average."""
    thresholds = np.ascontiguousarray(thresholds[:: picture.fields], np.float32)
    return picture.by_field(lambda field: _threshold(field, thresholds, grid_shifts(shifts)), plane)


@kernel
def _threshold(plane: np.ndarray, thresholds: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    rows, columns = thresholds.shape
    sums, weights = np.zeros(plane.shape, np.float32), np.zeros(plane.shape, np.float32)
    for row in range(rows + 1):
        for shift in range(len(shifts)):
            y = min(max(8 * row - shifts[shift, 0], 0), 8 * rows - 8)
            for column in range(columns + 1):
                x = min(max(8 * column - shifts[shift, 1], 0), 8 * columns - 8)
                coefficients = dct(load(plane, y, x, 1))
                kept = maximum(magnitude(coefficients) > thresholds[y + 4 >> 3, x + 4 >> 3], load_block(_DC, (0,)))
                weight = np.float32(1) / total(kept)
                store(sums, y, x, 1, load(sums, y, x, 1) + idct(coefficients * kept) * weight)
                store(weights, y, x, 1, load(weights, y, x, 1) + weight)
    for y in range(0, 8 * rows, 8):
        for x in range(0, 8 * columns, 8):
            store(sums, y, x, 1, load(sums, y, x, 1) / load(weights, y, x, 1))
    return sums
