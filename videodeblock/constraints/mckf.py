"""A neighbouring frame's quantization set, carried to the frame in hand by motion.

Gunturk, Altunbasak and Mersereau, "Multiframe blocking-artifact reduction for transform-coded
video", IEEE Trans. Circuits Syst. Video Technol., 2002. Equation numbers are theirs.
"""

from dataclasses import dataclass

import numpy as np

from videodeblock.constraints.quantization_set import QuantizationSet
from videodeblock.simd import inlined, kernel
from videodeblock.simd.block_dct import as_plane, block_lines
from videodeblock.simd.tile import DCT_MATRIX, dct
from videodeblock.simd.tile_io import load_block, store_block

_BASIS = np.einsum("uy,vx->uvyx", DCT_MATRIX, DCT_MATRIX).reshape(64, 8, 8).astype(np.float32)
_LEAST_NORM = 1e-3  # a kernel whose pixels all fall on a few others constrains nothing


@dataclass(frozen=True, eq=False)
class MckfSets:
    """The sets (16) that frame k's bounds define on one plane of frame j, through the bilinear kernel (18)."""

    bounds: QuantizationSet
    """Of frame k."""
    flow: np.ndarray
    """`fields × lines × columns × 2`: where each pixel of k lies in j, as x and y within its field."""
    accepted: np.ndarray
    """The blocks of k where the motion is believed."""

    def project(self, estimate: np.ndarray, loose: float = 1.0) -> np.ndarray:
        """Applies the projection (17) for each coefficient of each accepted block, in turn."""
        low, high = self.bounds.bounds(loose=loose)
        projected = as_plane(estimate, self.bounds.samples.shape).copy()
        _project_in_turn(projected, self.flow, self.bounds.modes, self.accepted, low, high)
        return projected


@inlined
def _locate(flow: np.ndarray, top: int, line_step: int, left: int, taps: np.ndarray, weights: np.ndarray) -> None:
    """The four samples of the flattened frame j, and their weights, for each pixel of a block of k."""
    fields, lines, width, _ = flow.shape
    for pixel in range(64):
        line, parity = divmod(top + (pixel >> 3) * line_step, fields)
        column = left + (pixel & 7)
        x = min(max(column + flow[parity, line, column, 0], 0.0), width - 1.0)
        y = min(max(line + flow[parity, line, column, 1], 0.0), lines - 1.0)
        whole_x, whole_y = min(int(x), width - 2), min(int(y), lines - 2)
        for tap in range(4):
            tap_y, tap_x = whole_y + (tap >> 1), whole_x + (tap & 1)
            taps[pixel, tap] = (tap_y * fields + parity) * width + tap_x
            weights[pixel, tap] = (1 - abs(x - tap_x)) * (1 - abs(y - tap_y))


@inlined
def _transform(plane: np.ndarray, taps: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Equation (14) for all 64 coefficients."""
    for pixel in range(64):
        value = np.float32(0)
        for tap in range(4):
            value += weights[pixel, tap] * plane[taps[pixel, tap]]
        result[0, pixel >> 3, pixel & 7] = value
    store_block(result, (0,), dct(load_block(result, (0,))))


@inlined
def _add_kernel(plane: np.ndarray, taps: np.ndarray, weights: np.ndarray, frequency: int, amount: float) -> None:
    """Adds a multiple of the kernel (13)."""
    for pixel in range(64):
        for tap in range(4):
            plane[taps[pixel, tap]] += amount * weights[pixel, tap] * _BASIS[frequency, pixel >> 3, pixel & 7]


@kernel
def _project_in_turn(
    estimate: np.ndarray, flow: np.ndarray, modes: np.ndarray, accepted: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    plane, scratch = estimate.reshape(-1), np.zeros(estimate.size, np.float32)
    taps, weights = np.zeros((64, 4), np.int64), np.zeros((64, 4), np.float32)
    values, products = np.zeros((1, 8, 8), np.float32), np.zeros((1, 8, 8), np.float32)
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            if not accepted[row, column]:
                continue
            top, line_step = block_lines(row, modes[row, column])
            _locate(flow, top, line_step, 8 * column, taps, weights)
            _transform(plane, taps, weights, values)
            for frequency in range(64):
                u, v = frequency >> 3, frequency & 7
                gap = min(max(values[0, u, v], low[row, column, u, v]), high[row, column, u, v]) - values[0, u, v]
                if gap == 0:
                    continue
                # The kernel's inner products with all 64: its own norm, and how it moves the others.
                _add_kernel(scratch, taps, weights, frequency, 1.0)
                _transform(scratch, taps, weights, products)
                for tap in range(256):
                    scratch[taps[tap >> 2, tap & 3]] = 0
                if products[0, u, v] > _LEAST_NORM:
                    amount = gap / products[0, u, v]
                    _add_kernel(plane, taps, weights, frequency, amount)
                    store_block(values, (0,), load_block(values, (0,)) + load_block(products, (0,)) * amount)
