"""Recovers the levels of intra blocks from their pixels, given the steps."""

import numpy as np

from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA, PlaneQuantization
from videodeblock.core.sparse import without_levels
from videodeblock.simd.block_dct import block_dct, pad_to_grid

_ROUNDING_NOISE = 2.5  # pixel rounding moves a coefficient by 0.3 rms, and H.263's even quantizers by 1
_IS_DC = np.arange(64).reshape(8, 8) == 0
_HALF_FOR_AC = np.float32(0.5) * ~_IS_DC
_DC_NOISE = np.float32(1.5) * _IS_DC  # all pixels of a flat block round the same way, which moves its DC by up to 4


def recover_levels(
    plane: np.ndarray,
    tables: np.ndarray,
    table_index: np.ndarray,
    intra: np.ndarray,
    *,
    midpoint: bool = False,
    level_shift: int = 0,
    by_field: bool = False,
) -> PlaneQuantization:
    """An intra block is firm if its coefficients lie on the lattice of its steps.

    With `midpoint`, AC levels dequantize to (level + ½) × step, as in H.263.
    """
    levels = np.zeros((*intra.shape, 8, 8), np.int16)
    modes = np.where(intra, INTRA | CODED | FIELD * by_field, 0).astype(np.uint8)
    if intra.any():
        coefficients = block_dct(pad_to_grid(plane, intra.shape) - np.float32(level_shift), modes)[intra]
        steps, half = tables[table_index[intra]], _HALF_FOR_AC if midpoint else 0
        ratio = np.abs(coefficients) / steps
        found = np.rint(np.maximum(ratio - half, 0))
        miss = np.abs(ratio - found - half * (found > 0)) * steps
        levels[intra] = np.copysign(found, coefficients)
        on_lattice = (miss < _ROUNDING_NOISE + steps / 16 + _DC_NOISE * midpoint).all(axis=(1, 2))
        modes[intra] |= np.where(on_lattice, FIRM, 0).astype(np.uint8)
    return PlaneQuantization(tables, table_index, modes, levels)


def steps_only(tables: np.ndarray, table_index: np.ndarray, intra: np.ndarray) -> PlaneQuantization:
    """For codecs whose levels cannot be had from the pixels."""
    modes = np.where(intra, INTRA | CODED, 0).astype(np.uint8)
    return without_levels(tables, table_index, modes)
