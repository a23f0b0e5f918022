"""Between an enlarged copy and the raster on which it was first coded."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

_SMOOTHNESS = 0.004  # settles the samples that a crop has left almost unseen
_NEGLIGIBLE = 1e-3


def _cubic(distance: np.ndarray, a: float = -0.6) -> np.ndarray:
    near, far = ((a + 2) * distance - a - 3) * distance**2 + 1, a * (distance - 1) * (distance - 2) ** 2
    return np.select([distance < 1, distance < 2], [near, far])


KERNELS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "bicubic": _cubic,
    "bilinear": lambda distance: np.maximum(1 - distance, 0),
    "lanczos": lambda distance: np.sinc(distance) * np.sinc(distance / 3) * (distance < 3),
    "point": lambda distance: (distance < 0.5) + 1e-6 * (distance < 1),
}


@dataclass(frozen=True)
class Axis:
    """How the samples of the first raster lie along one side of the copy, in the copy's pixels."""

    start: int
    stop: int
    """The part of the copy that shows them."""
    origin: float
    """Where the first sample begins."""
    scale: float
    samples: int

    def subsampled(self, factor: int) -> "Axis":
        return Axis(
            self.start // factor, -(-self.stop // factor), self.origin / factor, self.scale, -(-self.samples // factor)
        )


def descale(plane: np.ndarray, down: Axis, across: Axis, kernel: str) -> np.ndarray:
    """The small plane whose enlargement is nearest to this one, by least squares."""
    area = plane[down.start : down.stop, across.start : across.stop].astype(np.float32)
    return cv2.transpose(_matrices(across, kernel)[1] @ cv2.transpose(_matrices(down, kernel)[1] @ area))


def enlarge(plane: np.ndarray, down: Axis, across: Axis, kernel: str) -> np.ndarray:
    """The part of the copy that a small float32 plane covers."""
    return _matrices(down, kernel)[0] @ cv2.transpose(_matrices(across, kernel)[0] @ cv2.transpose(plane))


@lru_cache(maxsize=32)
def _matrices(axis: Axis, kernel: str) -> tuple[Any, Any]:
    """Sparse: the enlargement, and its inverse."""
    from scipy import linalg, sparse  # slow to import, and only enlarged copies need it

    positions = (np.arange(axis.start, axis.stop) + 0.5 - axis.origin) / axis.scale - 0.5
    taps = np.floor(positions).astype(int)[:, None] + np.arange(-2, 4)
    weights = KERNELS[kernel](np.abs(taps - positions[:, None]))
    weights /= weights.sum(axis=1, keepdims=True)
    places = np.arange(len(taps)).repeat(taps.shape[1]), taps.clip(0, axis.samples - 1).ravel()
    forward = sparse.csr_array((weights.ravel(), places), (len(taps), axis.samples))
    forward.eliminate_zeros()
    slope = sparse.eye_array(axis.samples - 1, axis.samples, k=1) - sparse.eye_array(axis.samples - 1, axis.samples)
    normal = forward.T @ forward + _SMOOTHNESS * axis.scale * slope.T @ slope
    bands = [np.pad(normal.diagonal(band), (0, band)) for band in range(min(taps.shape[1], axis.samples))]
    inverse = linalg.solveh_banded(bands, forward.T.toarray(), lower=True)
    inverse[np.abs(inverse) < _NEGLIGIBLE / axis.scale] = 0
    inverse /= inverse.sum(axis=1, keepdims=True)
    return forward.astype(np.float32), sparse.csr_array(inverse.astype(np.float32))
