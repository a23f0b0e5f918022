"""The traces that block transform coding leaves in pixels."""

from collections.abc import Sequence

import cv2
import numpy as np

from videodeblock.simd import kernel
from videodeblock.simd.tile import dct, magnitude, total
from videodeblock.simd.tile_io import load, load_block, store_block

_THRESHOLDS = (0.7 * 2 ** (np.arange(16) / 2)).astype(np.float32)
_FREQUENCY = np.add.outer(np.arange(8), np.arange(8))
_BANDS = np.stack([(low <= _FREQUENCY) & (high >= _FREQUENCY) for low, high in ((1, 2), (3, 5), (6, 14))])
_MOST_BLOCKS = 2500
_COUNTED = ((_FREQUENCY >= 1) & (_FREQUENCY <= 8)).astype(np.float32)[None]
_HALF_COUNTED = 3.0  # the size at which a coefficient counts as half a one
_SHIFTS = -1, 1, 4
_BUSY_SHARE = 0.35

Profiles = tuple[np.ndarray, np.ndarray]


def edge_profiles(plane: np.ndarray, fields: int = 1) -> Profiles:
    """For each row and each column: how often the step into it is greater than the steps on either side."""
    plane = np.ascontiguousarray(plane, np.float32)
    return edge_profile(plane, fields), edge_profile(cv2.transpose(plane), 1)


def grid_phase(profile: np.ndarray) -> tuple[int, float]:
    """Where blocks start, from 0 to 7, and by how many standard errors that phase stands out."""
    if len(profile) < 40:
        return 0, 0.0
    periods = profile[8 : len(profile) // 8 * 8].reshape(-1, 8)
    periods = periods[periods.any(axis=1)]  # black bars say nothing
    if len(periods) < 3:
        return 0, 0.0
    # Against the phase four on, so that patterns of period 2 and 4, as scaling leaves them, count for nothing.
    excess = periods - np.roll(periods, 4, axis=1)
    middle = np.median(excess, axis=0)
    spread = 1.5 * np.median(np.abs(excess - middle)) + 0.002
    phase = int(middle.argmax())
    return phase, float(middle[phase] / spread * np.sqrt(len(periods)))


def coefficient_statistics(luma: np.ndarray, margin: tuple[int, int]) -> np.ndarray:
    """How the magnitudes of DCT coefficients are spread on the block grid, and how that differs half a block off it."""
    luma = np.ascontiguousarray(luma, np.float32)
    shares = [
        np.log(0.002 - np.diff(_shares_above(luma, margin, shift, _THRESHOLDS), prepend=1, append=0))
        for shift in (0, 4)
    ]
    return np.concatenate([shares[1].ravel() / 2 + 2, 2 * (shares[0] - shares[1]).ravel()]).astype(np.float32)


def share_of_zeros(luma: np.ndarray, margin: tuple[int, int]) -> float:
    """Of the lower AC coefficients on this grid, allowing for the noise of a later encoding."""
    return 1 - float(_shares_above(np.ascontiguousarray(luma, np.float32), margin, 0, _THRESHOLDS[3:5])[:2].mean())


def missing_coefficients(luma: np.ndarray, margin: tuple[int, int], size: float) -> float:
    """The logarithm of how many times fewer of the lower AC coefficients exceed a size on this grid than off it."""
    on, off = (_shares_above(luma, margin, shift, np.array([size], np.float32))[:2].mean() for shift in (0, 4))
    return float(np.log((off + 0.003) / (on + 0.003)))


def grid_contrast(plane: np.ndarray, axis: int, *, shifts: Sequence[int] = _SHIFTS, pooled: bool = False) -> float:
    """By how many standard errors a float32 plane's blocks have fewer coefficients than those moved along an axis.

    The least of all `shifts` counts, or with `pooled` their mean.
    """
    own, excess = _counts_and_excess(plane, axis, shifts, _COUNTED)
    return _standard_errors(excess.mean(axis=0, keepdims=True) if pooled else excess) if len(own) >= 16 else 0.0


def busy_contrast(plane: np.ndarray, axis: int) -> float:
    """The grid's contrast in the busy blocks, without all that tiles or the lines of a table could cause.

    Lines are alike in every block, and the step between two tiles is the same all along their edge.
    """
    rows, columns = (side // 8 for side in plane.shape)
    blocks = plane[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)
    plane = (blocks - blocks.mean(axis=(0, 2), keepdims=True)).reshape(8 * rows, 8 * columns)
    varies_along_edge = np.indices((8, 8))[1 - axis] > 0
    own, excess = _counts_and_excess(plane, axis, _SHIFTS, _COUNTED * varies_along_edge)
    if len(own) < 16:
        return 0.0
    activity = 2 * own + excess.mean(axis=0)
    return _standard_errors(excess[:, activity >= np.quantile(activity, 1 - _BUSY_SHARE)])


def _counts_and_excess(
    plane: np.ndarray, axis: int, shifts: Sequence[int], counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's coefficients, and for each shift how many more the moved block has."""
    own = _soft_counts(plane, 8, 8, counted).ravel()
    corners = ((8, 8 + shift) if axis else (8 + shift, 8) for shift in shifts)
    return own, np.array([_soft_counts(plane, *corner, counted).ravel() for corner in corners]) - own


def _standard_errors(excess: np.ndarray) -> float:
    return float((excess.mean(axis=1) / (excess.std(axis=1) + 0.02)).min()) * min(excess.shape[1], _MOST_BLOCKS) ** 0.5


def _shares_above(luma: np.ndarray, margin: tuple[int, int], shift: int, thresholds: np.ndarray) -> np.ndarray:
    """`bands × thresholds`"""
    top, left = (-side % 8 + shift for side in margin)
    above, blocks = _count_above(luma, top, left, 1 + luma.size // 64 // _MOST_BLOCKS, thresholds)
    return np.einsum("tuv,buv->bt", above, _BANDS) / _BANDS.sum(axis=(1, 2))[:, None] / max(blocks, 1)


@kernel
def edge_profile(plane: np.ndarray, gap: int) -> np.ndarray:
    """Of the rows of a float32 plane, from steps between rows that lie `gap` apart."""
    profile = np.zeros(len(plane), np.float32)
    for y in range(2 * gap, len(plane) - gap):
        votes = np.float32(0)
        for x in range(plane.shape[1]):
            step = abs(plane[y, x] - plane[y - gap, x])
            beside = abs(plane[y - gap, x] - plane[y - 2 * gap, x]) + abs(plane[y + gap, x] - plane[y, x])
            votes += (step + step - beside) / (step + step + beside + np.float32(2))
        profile[y] = votes / plane.shape[1]
    return profile


@kernel
def _count_above(luma: np.ndarray, top: int, left: int, stride: int, thresholds: np.ndarray) -> tuple[np.ndarray, int]:
    """For each threshold and frequency, the coefficients above it, in every `stride`th block that is not blank."""
    above, blocks = np.zeros((len(thresholds), 8, 8), np.float32), 0
    for row in range((luma.shape[0] - top) // 8):
        for column in range(row % stride, (luma.shape[1] - left) // 8, stride):
            y, x = top + 8 * row, left + 8 * column
            block = load(luma, y, x, 1)
            if total(magnitude(block - luma[y, x])) > 0 or 24 < luma[y, x] < 230:
                blocks += 1
                sizes = magnitude(dct(block))
                for index in range(len(thresholds)):
                    store_block(above, (index,), load_block(above, (index,)) + (sizes > thresholds[index]))
    return above, blocks


@kernel
def _soft_counts(plane: np.ndarray, top: int, left: int, counted: np.ndarray) -> np.ndarray:
    """For each block from a corner up to 12 pixels in: about how many of these coefficients are not 0."""
    counts = np.empty((max((plane.shape[0] - 12) // 8, 0), max((plane.shape[1] - 12) // 8, 0)), np.float32)
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            sizes = magnitude(dct(load(plane, top + 8 * row, left + 8 * column, 1)))
            counts[row, column] = total(load_block(counted, (0,)) * sizes / (sizes + _HALF_COUNTED))
    return counts
