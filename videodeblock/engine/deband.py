"""Turns the terraces of a smooth gradient back into a slope. Only an output of more than 8 bits can hold that."""

import math
from functools import lru_cache

import cv2
import numpy as np

from videodeblock.constraints.quantization_set import QuantizationSet
from videodeblock.simd import inlined, kernel
from videodeblock.simd.block_dct import as_plane
from videodeblock.simd.tile import Tile, clamp, filled, magnitude, quadrant_totals, total
from videodeblock.simd.tile_io import load, load_block, store

_CELL = 4  # pixels
_WIDTHS = 5, 11  # cells, of box filters that are applied twice
# In squared 8-bit levels. Up to these a patch is a terrace, and from twice them on it is picture.
_FINE, _COARSE = 0.06, 0.2
_HIGHEST_STEP = 1.5  # levels; a pixel that stands out further is a star or a line
_LEAST_SLOPE = 0.01  # levels a cell; a flat area has no bands to hide
_DITHER = 1.05  # levels from trough to peak. Less does not outlast an encoder.

_TENTS = np.maximum(1 - np.abs((np.arange(8) + 2.5) / _CELL - np.arange(4)[:, None]), 0)
_BILINEAR = np.einsum("iy,jx->ijyx", _TENTS, _TENTS).reshape(16, 8, 8).astype(np.float32, order="C")
"""What a block takes from each of the 4×4 cells in and around it."""


def deband(plane: np.ndarray, bounds: QuantizationSet, strength: float, most_noise: float) -> np.ndarray:
    """Texture has variance within each cell, and a terrace only along its rims.

    A dark slope shows steps even at 10 bits, so it is dithered, by a mean square of at most `most_noise`.
    """
    plane = as_plane(plane, plane.shape)
    means, variances = cell_moments(plane)
    narrow, wide = (_blurred(means, width) for width in _WIDTHS)
    weight = _below(_blurred(variances, _WIDTHS[0]), _FINE)
    weight *= strength * _below(_blurred(np.square(means - narrow), _WIDTHS[0]), _COARSE)
    if not weight.any():
        return plane
    slope = narrow + _below(_blurred(np.square(means - wide), _WIDTHS[1]), _COARSE) * (wide - narrow)
    dither = np.zeros_like(weight)
    if most_noise:
        dither = weight * (1 - _below(cv2.magnitude(*np.gradient(slope)), _LEAST_SLOPE))
        dither *= min(_DITHER, math.sqrt(12 * most_noise / max(float(np.mean(dither * dither)), 1e-6)))
    cells = (cv2.copyMakeBorder(each, 1, 1, 1, 1, cv2.BORDER_REPLICATE) for each in (slope, weight, dither))
    return bounds.project(smoothed(plane, *cells, _noise(plane.shape)))


@kernel
def cell_moments(plane: np.ndarray) -> np.ndarray:
    """The means and the variances."""
    moments = np.empty((2, plane.shape[0] // _CELL, plane.shape[1] // _CELL), np.float32)
    for y in range(0, plane.shape[0], 8):
        for x in range(0, plane.shape[1], 8):
            block = load(plane, y, x, 1) - plane[y, x]
            sums, squares = quadrant_totals(block), quadrant_totals(block * block)
            for at in range(4):
                row, column, mean = y // _CELL + at // 2, x // _CELL + at % 2, sums[at] / 16
                moments[0, row, column], moments[1, row, column] = plane[y, x] + mean, squares[at] / 16 - mean * mean
    return moments


@inlined
def _interpolated(cells: np.ndarray, y: int, x: int) -> Tile:
    tile = filled(0)
    for at in range(16):
        tile += load_block(_BILINEAR, (at,)) * cells[y // _CELL + at // 4, x // _CELL + at % 4]
    return tile


@kernel
def smoothed(
    plane: np.ndarray, slope: np.ndarray, weight: np.ndarray, dither: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The three arrays of cells have a border of one."""
    result = np.empty_like(plane)
    for y in range(0, plane.shape[0], 8):
        for x in range(0, plane.shape[1], 8):
            block, share = load(plane, y, x, 1), _interpolated(weight, y, x)
            if total(share) > 0:
                change = _interpolated(slope, y, x) - block
                share = share * clamp(2 - magnitude(change) * (1 / _HIGHEST_STEP), filled(0), filled(1))
                block += change * share + _interpolated(dither, y, x) * load(noise, y, x, 1)
            store(result, y, x, 1, block)
    return result


@lru_cache(4)
def _noise(shape: tuple[int, int]) -> np.ndarray:
    """The same in every frame, so that it neither flickers nor costs bits twice."""
    return np.random.default_rng(0).random(shape, np.float32) - np.float32(0.5)


def _blurred(cells: np.ndarray, width: int) -> np.ndarray:
    return cv2.blur(cv2.blur(cells, (width, width)), (width, width))


def _below(values: np.ndarray, limit: float) -> np.ndarray:
    return np.clip(2 - values * np.float32(1 / limit), 0, 1)
