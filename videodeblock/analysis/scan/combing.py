"""Whether one frame looks combed, which decides if it is restored field by field."""

import numpy as np

from videodeblock.simd import kernel
from videodeblock.simd.tile import magnitude, total
from videodeblock.simd.tile_io import load

_COMBED_SHARE = 0.004


def is_combed(luma: np.ndarray) -> bool:
    """Of a float32 plane of whole blocks."""
    return _combed_share(luma) > _COMBED_SHARE


@kernel
def _combed_share(luma: np.ndarray) -> float:
    """The share of blocks in which lines differ more from the other field's than from their own."""
    combed, rows, columns = 0, luma.shape[0] // 8 - 1, luma.shape[1] // 8
    for row in range(rows):
        for column in range(columns):
            block = load(luma, 8 * row, 8 * column, 1)
            between = total(magnitude(block - load(luma, 8 * row + 1, 8 * column, 1)))
            within = total(magnitude(block - load(luma, 8 * row + 2, 8 * column, 1)))
            combed += between > within + 48
    return combed / (rows * columns)
