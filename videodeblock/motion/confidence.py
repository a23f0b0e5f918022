"""How far each block's motion can be believed."""

import numpy as np

from videodeblock.motion.field import Motion
from videodeblock.simd import kernel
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


def confidence(mad: np.ndarray, contrast: np.ndarray, motion: Motion, steps: np.ndarray) -> np.ndarray:
    """For each block, from 1 where quantization explains the mismatch to 0 where it is far larger.

    That covers occlusions. Motion out of the picture gets 0, and so does everything across a cut.
    """
    noise = _PIXEL_NOISE + _NOISE_PER_STEP * steps
    unrelated = mad > _UNRELATED * contrast + noise / 3
    if contrast[unrelated].sum() > 0.6 * contrast.sum():
        return np.zeros_like(mad)
    return np.clip(2 - mad / noise, 0, 1) * stays_inside(motion)


def stays_inside(motion: Motion) -> np.ndarray:
    """For each block of the frame, whether its centre is still in the picture after the motion."""
    fields, rows, columns, _ = motion.vectors.shape
    x = np.arange(0.5, columns, dtype=np.float32) + motion.vectors[..., 0] / 8
    y = np.arange(0.5, rows, dtype=np.float32)[:, None] + motion.vectors[..., 1] / 8
    return ((x > 0) & (x < columns) & (y > 0) & (y < rows)).all(axis=0).repeat(fields, axis=0)
