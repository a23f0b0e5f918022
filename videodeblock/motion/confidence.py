"""How far each block's motion can be believed."""

import numpy as np

from videodeblock.compiled import kernel
from videodeblock.compiled.tile import magnitude, total
from videodeblock.compiled.tile_io import load
from videodeblock.motion.field import Motion

_PIXEL_NOISE = 2.0  # differences that a true match has even without quantization
_NOISE_PER_STEP = 0.22
_UNRELATED = 0.7  # of the picture's own contrast; a mismatch this large in most of it is a scene cut


def block_mad(plane: np.ndarray, aligned: np.ndarray) -> np.ndarray:
    """The mean absolute difference in each 8×8 block."""
    return _block_statistics(plane, aligned)[0]


def confidence(plane: np.ndarray, aligned: np.ndarray, motion: Motion, steps: np.ndarray) -> np.ndarray:
    """For each block, from 1 where quantization explains the mismatch to 0 where it is far larger.

    That covers occlusions. Motion out of the picture gets 0, and so does everything across a cut.
    """
    mad, contrast = _block_statistics(plane, aligned)
    noise = _PIXEL_NOISE + _NOISE_PER_STEP * steps
    unrelated = mad > _UNRELATED * contrast + noise / 3
    if contrast[unrelated].sum() > 0.6 * contrast.sum():
        return np.zeros_like(mad)
    return np.clip(2 - mad / noise, 0, 1) * stays_inside(motion)


def stays_inside(motion: Motion) -> np.ndarray:
    """For each block of the frame, whether its centre is still in the picture after the motion."""
    fields, rows, columns, _ = motion.vectors.shape
    x = np.arange(columns) + 0.5 + motion.vectors[..., 0] / 8
    y = np.arange(rows)[:, None] + 0.5 + motion.vectors[..., 1] / 8
    return ((x > 0) & (x < columns) & (y > 0) & (y < rows)).all(axis=0).repeat(fields, axis=0)


@kernel
def _block_statistics(plane: np.ndarray, aligned: np.ndarray) -> np.ndarray:
    """Each block's mean absolute difference from `aligned`, and from its own mean."""
    statistics = np.empty((2, plane.shape[0] // 8, plane.shape[1] // 8), np.float32)
    for row in range(statistics.shape[1]):
        for column in range(statistics.shape[2]):
            block = load(plane, 8 * row, 8 * column, 1)
            statistics[0, row, column] = total(magnitude(block - load(aligned, 8 * row, 8 * column, 1))) / 64
            statistics[1, row, column] = total(magnitude(block - total(block) / 64)) / 64
    return statistics
