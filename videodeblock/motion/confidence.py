"""How far each block's motion can be believed."""

import numpy as np

from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import magnitude, total
from videodeblock.simd.tile_io import load

_PIXEL_NOISE = 2.0  # differences that a true match has even without quantization
_NOISE_PER_STEP = 0.22
_UNRELATED = 0.7  # of the picture's own contrast; a mismatch this large in most of it is a scene cut


@kernel
def block_deviation(plane: np.ndarray, about_mean: bool) -> np.ndarray:
    """Each 8×8 block's mean absolute value: a difference's MAD or, about the block's mean, a picture's contrast."""
    deviations = np.empty((plane.shape[0] // 8, plane.shape[1] // 8), np.float32)
    for row in range(deviations.shape[0]):
        for column in range(deviations.shape[1]):
            block = load(plane, 8 * row, 8 * column, 1)
            if about_mean:
                block = block - total(block) / 64
            deviations[row, column] = total(magnitude(block)) / 64
    return deviations


@kernel
def confidence(
    mad: np.ndarray, contrast: np.ndarray, vectors: np.ndarray, steps: np.ndarray, other_step: float
) -> np.ndarray:
    """For each block, from 1 where quantization explains the mismatch to 0 where it is far larger.

    That covers occlusions. Motion out of the picture gets 0, and so does everything across a cut.
    """
    result, unrelated, whole = np.empty_like(mad), 0.0, 0.0
    for row in range(mad.shape[0]):
        for column in range(mad.shape[1]):
            at = row, column
            noise = _PIXEL_NOISE + _NOISE_PER_STEP * max(steps[at], other_step)
            unrelated += contrast[at] * (mad[at] > _UNRELATED * contrast[at] + noise / 3)
            whole += contrast[at]
            result[at] = min(max(2 - mad[at] / noise, 0), 1) * _stays_inside(vectors, row, column)
    if unrelated > 0.6 * whole:
        result.fill(0)
    return result


@inlined
def _stays_inside(vectors: np.ndarray, row: int, column: int) -> bool:
    """Whether the centre of a block of the frame is still in the picture after the motion."""
    fields, rows, columns, _ = vectors.shape
    line, is_inside = row >> fields - 1, True
    for parity in range(fields):
        x = column + 0.5 + vectors[parity, line, column, 0] / 8
        y = line + 0.5 + vectors[parity, line, column, 1] / 8
        is_inside &= (0 < x < columns) & (0 < y < rows)
    return is_inside
