"""Measures of one plane. All planes are on the 8-bit scale."""

import cv2
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.core.quantization import FIRM
from videodeblock.engine.picture import Picture
from videodeblock.simd.block_dct import block_dct

HIGHEST_PSNR = 100.0  # what identical planes score
_ROUNDING_SLACK = 1.0  # rounding the pixels moves a coefficient by 0.3 rms


def _decibels(mean_square: float) -> float:
    return min(float(10 * np.log10(255**2 / max(mean_square, 1e-12))), HIGHEST_PSNR)


def mean_square_error(plane: np.ndarray, reference: np.ndarray) -> float:
    return float(np.square(plane.astype(np.float32) - reference).mean(dtype=np.float64))


def psnr(plane: np.ndarray, reference: np.ndarray) -> float:
    return _decibels(mean_square_error(plane, reference))


def psnr_b(plane: np.ndarray, reference: np.ndarray) -> float:
    """PSNR with a penalty for steps on the 8×8 grid (Yim and Bovik)."""
    if min(plane.shape) <= 8:
        return psnr(plane, reference)
    steps = [np.square(np.diff(lines.astype(np.float64), axis=0)) for lines in (plane, plane.T)]
    on_sum, on_count = sum(each[7::8].sum() for each in steps), sum(each[7::8].size for each in steps)
    elsewhere = (sum(each.sum() for each in steps) - on_sum) / (sum(each.size for each in steps) - on_count)
    penalty = 3 / np.log2(min(plane.shape)) * max(on_sum / on_count - elsewhere, 0)
    return _decibels(mean_square_error(plane, reference) + penalty)


def ssim(plane: np.ndarray, reference: np.ndarray) -> float | None:
    """As Wang et al. define it, with an 11×11 Gaussian window. None for planes smaller than that."""
    if min(plane.shape) < 11:
        return None

    def local(values: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(values, (11, 11), 1.5)[5:-5, 5:-5]

    x, y = plane.astype(np.float64), reference.astype(np.float64)
    mean_x, mean_y = local(x), local(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    return float(
        (
            (2 * product + c1)
            * (2 * (local(x * y) - product) + c2)
            / ((squares + c1) * (local(x * x + y * y) - squares + c2))
        ).mean()
    )


def flicker(error: np.ndarray, previous_error: np.ndarray) -> float:
    """The rms change of the error from one frame to the next."""
    return mean_square_error(error, previous_error) ** 0.5


def blockiness(plane: np.ndarray) -> float | None:
    """Bovik and Liu's measure, with each step taken out of its block before the activity is measured."""
    if min(plane.shape) < 16:
        return None
    scores = []
    for lines in (plane, plane.T):
        rows, columns = (side // 8 for side in lines.shape)
        straddling = lines[4 : 8 * rows - 4, : 8 * columns].astype(np.float32).reshape(rows - 1, 8, columns, 8)
        step = straddling[:, 4:].mean(axis=(1, 3)) - straddling[:, :4].mean(axis=(1, 3))
        brightness = straddling.mean(axis=(1, 3))
        rest = straddling - step[:, None, :, None] * np.repeat([-0.5, 0.5], 4)[:, None, None]
        sizes = np.abs(block_dct(rest.reshape(8 * rows - 8, 8 * columns)))
        activity = (sizes * np.add.outer(0.8 * np.arange(8), np.arange(8))).sum(axis=(2, 3))
        visibility = np.abs(step) / (1 + activity) / (1 + (brightness / 150) ** 2)
        scores.append((visibility**4).mean() ** 0.25)
    return float(np.mean(scores))


def within_bounds(result: Frame, decoded: Frame) -> float | None:
    """The share of firm blocks' luma coefficients that lie in the stream's intervals. None if no block is firm."""
    bounds = Picture(decoded).sets[0]
    firm = bounds.modes & FIRM != 0
    if not firm.any():
        return None
    plane = Picture(decoded.with_planes(result.planes)).planes[0]
    return float((np.abs(block_dct(bounds.correction(plane), bounds.modes)[firm]) <= _ROUNDING_SLACK).mean())
