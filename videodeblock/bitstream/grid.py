"""The arrays that the compiled parsers fill, and the planes' quantization that they become."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from videodeblock.core.quantization import FIELD, PlaneQuantization

QUANTIZER_BITS = 31
"""Of a table index. The next bit is set for intra blocks."""

# For each step in sixteenths, modulo 64: the most that is cut from (level + 0 or ½) × step, by flooring or making odd.
_EXACT = np.arange(64)[:, None] / 16 * (np.arange(32) + np.array([0, 0.5])[:, None, None])
_MOST_CUT = np.stack([_EXACT % 1, (_EXACT - 1) % 2]).max(axis=-1).astype(np.float32)


class Blocks(NamedTuple):
    """The blocks of Y, U and V, laid end to end."""

    levels: np.ndarray
    table_index: np.ndarray
    modes: np.ndarray


class Steps(NamedTuple):
    """What each table index stands for in one plane, as in PlaneQuantization."""

    tables: np.ndarray
    scales: np.ndarray
    slack: np.ndarray


def empty_blocks(grids: Sequence[tuple[int, int]]) -> Blocks:
    count = sum(rows * columns for rows, columns in grids)
    return Blocks(np.zeros((count, 64), np.int16), np.zeros(count, np.uint8), np.zeros(count, np.uint8))


def to_planes(
    blocks: Blocks, grids: Sequence[tuple[int, int]], luma: Steps, chroma: Steps
) -> tuple[PlaneQuantization, ...]:
    levels, table_index, modes = blocks
    # Lost blocks and padding take the usual quantizer, so that methods still know how hard to smooth.
    quantizers = table_index & QUANTIZER_BITS
    if not quantizers.all():
        table_index[quantizers == 0] = 1 + np.bincount(quantizers, minlength=2)[1:].argmax()
    ends = list(accumulate(rows * columns for rows, columns in grids))
    planes = tuple(
        PlaneQuantization(
            steps.tables,
            table_index[start:end].reshape(grid),
            modes[start:end].reshape(grid),
            levels[start:end].reshape(*grid, 8, 8),
            steps.scales,
            steps.slack,
        )
        for steps, grid, start, end in zip((luma, chroma, chroma), grids, [0, *ends], ends)
    )
    for plane in planes if np.bitwise_or.reduce(modes) & FIELD else ():
        _pair_fields(plane.modes, plane.levels)
    return planes


def _pair_fields(modes: np.ndarray, levels: np.ndarray) -> None:
    """A field's block shares 16 lines with its partner. If damage took that one, it is the other field, unknown."""
    upper, lower = (modes[first : len(modes) // 2 * 2 : 2] for first in range(2))
    rows, columns = np.nonzero((upper ^ lower) & FIELD)
    rows = 2 * rows + (upper[rows, columns] & FIELD != 0)
    modes[rows, columns], levels[rows, columns] = FIELD, 0


def truncation(tables: np.ndarray, *, midpoint: bool, odd: bool, intra: bool) -> np.ndarray:
    """The most by which a decoded coefficient falls short of level × step, or with `midpoint` of (level + ½) × step.

    Dequantizers round towards 0: MPEG-1's and H.263's to an odd number, the others to a whole one.
    """
    cut = _MOST_CUT[int(odd), int(midpoint)].take((16 * tables).astype(np.intp) & 63)
    if intra:
        cut[:, 0, 0] = 0
    return cut
