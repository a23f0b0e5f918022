"""The compiled steps on either side of the picture network. scripts/training/restorer/network.py has their twins.

The network sees the frame at half size, as cells of 2×2 luma pixels with 48 uint8 channels, four to a plane: three
weighted sums of luma and one of chroma's mosaics, five side planes, eight numbers of context, and the cell's place in
its luma and chroma blocks. Its two towers answer with 16 channels:

    0 to 3  a correction to luma        8, 9    gates for luma's second and third sums
    4 to 7  gates for luma's first sum  10, 11  corrections to U and V      12 to 15  gates for chroma's sums

Luma's answer has room for all of them. Chroma's has half the height and width, and its six for each of 2×2 cells.
"""

import numpy as np

from videodeblock.methods.learned.planes import STACK_UNITS
from videodeblock.methods.learned.stages.mosaics import CHROMA_UNITS
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import COLUMN, ROW, Tile, filled
from videodeblock.simd.tile_io import (
    load,
    load_block,
    load_cells,
    load_doubled,
    split_cells,
    spread_over_cells,
    spread_over_quadrants,
    store,
    store_cells,
    store_halved,
)

HEADS = 5  # three for luma, and one for each half of chroma's mosaic
CHANNELS_IN, CHANNELS_OUT = 48, 16
LUMA_ANSWERS, CHROMA_ANSWERS = 10, 6
ZERO, UNIT = 128, 32  # a channel's code for 0, and its codes for each 1
FUSED_GAIN = 2.0
CORRECTION_PER_STEP, CHROMA_CORRECTION_PER_STEP = 4.0, 8.0

_LOWER = (ROW % 2).astype(np.float32).reshape(1, 8, 8)


def _places() -> np.ndarray:
    """For the four blocks of a macroblock: each cell's y and x in its luma block, then in its chroma block."""
    y, x = np.mgrid[:8, :8]
    cells = np.stack([(y % 4 - 1.5) * 20, (x % 4 - 1.5) * 20, (y - 3.5) * 10, (x - 3.5) * 10], -1)
    blocks = cells.reshape(2, 4, 2, 4, 4).swapaxes(1, 2)[:, :, ROW // 2, COLUMN // 2, ROW % 2 * 2 + COLUMN % 2]
    return np.ascontiguousarray(blocks.reshape(2, 2, 8, 8), np.float32)


PLACES = _places()


@inlined
def _luma_sum(stack: np.ndarray, plane: int, weights: np.ndarray, weight: int, top: int, row: int, column: int) -> Tile:
    """One at a time, since AVX2's registers hold only two tiles."""
    summed = filled(0)
    for neighbour in range(len(stack)):
        block = load_block(stack, (neighbour, plane, row, column))
        summed += block * spread_over_quadrants(weights, (neighbour, row - top, column, weight))
    return summed * FUSED_GAIN + ZERO


@inlined
def _chroma_sum(stack: np.ndarray, weights: np.ndarray, top: int, row: int, column: int) -> Tile:
    summed = filled(0)
    for neighbour in range(len(stack)):
        at = neighbour, row - top, column
        upper, lower = spread_over_quadrants(weights, (*at, 12)), spread_over_quadrants(weights, (*at, 16))
        summed += load_block(stack, (neighbour, 1, row, column)) * (upper + (lower - upper) * load_block(_LOWER, (0,)))
    return summed * FUSED_GAIN + ZERO


@kernel
def fuse(
    stack: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    sides: np.ndarray,
    context: np.ndarray,
    top: int,
    cells: np.ndarray,
) -> None:
    """Fills the cells of one band of blocks. `weights` and `context` hold only its rows, from `top` on."""
    for row in range(top, top + len(context)):
        for column in range(context.shape[1]):
            sums = (
                _luma_sum(stack, 0, weights, 0, top, row, column),
                _luma_sum(stack, heads[1], weights, 4, top, row, column),
                _luma_sum(stack, heads[2], weights, 8, top, row, column),
                _chroma_sum(stack, weights, top, row, column),
            )
            store_cells(cells, row, column, 0, sums)
            middle = (
                load_block(sides, (0, row, column)) + ZERO,
                load_block(sides, (1, row, column)) + ZERO,
                load_block(sides, (2, row, column)) + ZERO,
                load_block(sides, (3, row, column)) + ZERO,
            )
            store_cells(cells, row, column, 16, middle)
            rest = (
                load_block(sides, (4, row, column)) + ZERO,
                spread_over_cells(context, (row - top, column, 0)) * UNIT + ZERO,
                spread_over_cells(context, (row - top, column, 4)) * UNIT + ZERO,
                load_block(PLACES, (row & 1, column & 1)) + ZERO,
            )
            store_cells(cells, row, column, 32, rest)


@kernel
def apply_answer(
    luma: np.ndarray,
    chroma: tuple[np.ndarray, np.ndarray],
    cells: np.ndarray,
    answer: np.ndarray,
    chroma_answer: np.ndarray,
    steps: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gates of the first sums are open at 0. Chroma's answer is written into luma's."""
    new_luma, new_blue, new_red = np.empty_like(luma), np.empty_like(chroma[0]), np.empty_like(chroma[1])
    luma_gain, chroma_gain = FUSED_GAIN * STACK_UNITS, FUSED_GAIN * CHROMA_UNITS
    luma_scale, chroma_scale = steps[0] / (UNIT * luma_gain), steps[1] / (UNIT * chroma_gain)
    pairs, chroma_pairs = answer.view(np.uint16), chroma_answer.view(np.uint16)
    for row in range(luma.shape[0] // 8):
        for y in range(4 * row, 4 * row + 4):
            line, chroma_line = pairs[y].ravel(), chroma_pairs[y >> 1].ravel()[6 * (y & 1) :]
            for x in range(chroma_pairs.shape[1]):
                for pair in range(3):
                    line[16 * x + 5 + pair] = chroma_line[12 * x + pair]
                    line[16 * x + 13 + pair] = chroma_line[12 * x + 3 + pair]
        for column in range(luma.shape[1] // 8):
            correction, first_gate, mixed, chroma_gates = load_cells(answer, row, column, 0)
            first, second, third, mosaic = load_cells(cells, row, column, 0)
            second_gate, third_gate, blue, red = split_cells(mixed - ZERO)
            change = (first_gate + (UNIT - ZERO)) * (first - ZERO) + (correction - ZERO) * (
                luma_gain / CORRECTION_PER_STEP
            )
            change += second_gate * (second - ZERO) + third_gate * (third - ZERO)
            store(new_luma, 8 * row, 8 * column, 1, load(luma, 8 * row, 8 * column, 1) + change * luma_scale)

            gated = split_cells((chroma_gates + (UNIT - ZERO) - load_block(_LOWER, (0,)) * UNIT) * (mosaic - ZERO))
            blue = blue * (chroma_gain / CHROMA_CORRECTION_PER_STEP) + gated[0] + gated[2]
            red = red * (chroma_gain / CHROMA_CORRECTION_PER_STEP) + gated[1] + gated[3]
            y, x = 4 * row, 4 * column
            store_halved(new_blue, y, x, load_doubled(chroma[0], y, x) + blue * chroma_scale)
            store_halved(new_red, y, x, load_doubled(chroma[1], y, x) + red * chroma_scale)
    return new_luma, new_blue, new_red
