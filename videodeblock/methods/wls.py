"""Non-iterative restoration by weighted least squares in the DCT domain."""

from dataclasses import dataclass

import numpy as np

from videodeblock.engine.method import PlaneMethod, option
from videodeblock.engine.noise import noise_factors
from videodeblock.engine.picture import Picture
from videodeblock.simd import kernel
from videodeblock.simd.block_dct import block_lines
from videodeblock.simd.tile import dct, filled, idct, maximum
from videodeblock.simd.tile_io import load, load_block, store


@dataclass(frozen=True)
class Wls(PlaneMethod):
    """Non-iterative weighted least squares in the DCT domain, from the statistics of shifted blocks."""

    L: int = option(1, "the statistics come from (2L+1)² shifts", low=1, high=8)

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        bounds = picture.sets[component]
        known = bounds.quantization
        padded = np.pad(plane, [(2 * self.L,) * 2, (self.L,) * 2], "edge")
        for parity in range(2 * (picture.fields - 1)):  # each field repeats its own edge
            padded[parity : 2 * self.L : 2] = padded[2 * self.L + parity]
            padded[parity - 2 * self.L :: 2] = padded[parity - 2 * self.L - 2]
        factors = noise_factors(picture, component)
        weighted = _weigh(padded, self.L, picture.fields, known.tables, known.table_index, known.modes, factors)
        return bounds.project(weighted, loose=1)  # the second term of (17)


@kernel
def _weigh(
    padded: np.ndarray,
    reach: int,
    fields: int,
    tables: np.ndarray,
    table_index: np.ndarray,
    modes: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """Equation (14), with the local mean (10) and variance (11) taken from the coded picture."""
    restored = np.empty((8 * modes.shape[0], 8 * modes.shape[1]), np.float32)
    share = 1 / (2 * reach + 1) ** 2
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            y, line_step = block_lines(row, modes[row, column])
            top, left = y + 2 * reach, 8 * column + reach
            block = load(padded, top, left, line_step)
            mean = squares = filled(0)
            for down in range(-reach, reach + 1):
                for across in range(-reach, reach + 1):
                    offset = dct(load(padded, top + down * fields, left + across, line_step) - block)
                    mean += offset * share
                    squares += offset * offset * share
            variance = maximum(squares - mean * mean, 1e-6)
            steps = load_block(tables, (table_index[row, column],)) * factors[row, column]
            weight = maximum((variance - steps * steps / 12) / variance, 0)
            store(restored, y, 8 * column, line_step, block + idct((1 - weight) * mean))
    return restored
