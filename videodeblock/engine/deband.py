"""Turns the terraces of a smooth gradient back into a slope. Only an output of more than 8 bits can hold that."""

import math
from functools import lru_cache

import cv2
import numpy as np

from videodeblock.constraints.quantization_set import QuantizationSet

_CELL = 4  # pixels
_WIDTHS = 5, 11  # cells, of box filters that are applied twice
# In squared 8-bit levels. Up to these a patch is a terrace, and from twice them on it is picture.
_FINE, _COARSE = 0.06, 0.2
_HIGHEST_STEP = 1.5  # levels; a pixel that stands out further is a star or a line
_LEAST_SLOPE = 0.01  # levels a cell; a flat area has no bands to hide
_DITHER = 1.05  # levels from trough to peak. Less does not outlast an encoder.


def deband(plane: np.ndarray, bounds: QuantizationSet, strength: float, most_noise: float) -> np.ndarray:
    """Texture has variance within each cell, and a terrace only along its rims.

    A dark slope shows steps even at 10 bits, so it is dithered, by a mean square of at most `most_noise`.
    """
    size, plane = plane.shape[::-1], np.asarray(plane, np.float32)
    cells = size[0] // _CELL, size[1] // _CELL
    means, squares = (cv2.resize(each, cells, interpolation=cv2.INTER_AREA) for each in (plane, plane * plane))
    narrow, wide = (_blurred(means, width) for width in _WIDTHS)
    weight = _below(_blurred(squares - means * means, _WIDTHS[0]), _FINE)
    weight *= strength * _below(_blurred(np.square(means - narrow), _WIDTHS[0]), _COARSE)
    if not weight.any():
        return plane
    slope = narrow + _below(_blurred(np.square(means - wide), _WIDTHS[1]), _COARSE) * (wide - narrow)
    change = cv2.resize(slope, size) - plane
    change *= cv2.resize(weight, size) * _below(np.abs(change), _HIGHEST_STEP)
    if most_noise:
        weight *= 1 - _below(np.hypot(*np.gradient(slope)), _LEAST_SLOPE)
        depth = min(_DITHER, math.sqrt(12 * most_noise / max(float(np.mean(weight * weight)), 1e-6)))
        change += cv2.resize(depth * weight, size) * _noise(plane.shape)
    return bounds.project(plane + change)


@lru_cache(2)
def _noise(shape: tuple[int, int]) -> np.ndarray:
    """The same in every frame, so that it neither flickers nor costs bits twice."""
    return np.random.default_rng(0).random(shape, np.float32) - np.float32(0.5)


def _blurred(cells: np.ndarray, width: int) -> np.ndarray:
    return cv2.blur(cv2.blur(cells, (width, width)), (width, width))


def _below(values: np.ndarray, limit: float) -> np.ndarray:
    return np.clip(2 - values * np.float32(1 / limit), 0, 1)
