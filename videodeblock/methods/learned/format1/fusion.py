"""The compiled steps on either side of the picture network. scripts/training/format1/network.py has their twins.

The network sees the plane at half size, as cells of 2×2 pixels with 32 uint8 channels: three fused
planes and three side planes of four pixels each, six numbers of context, and the cell's place in its
block. It returns 16 channels: a correction, and a gate for each fused plane.
"""

import numpy as np

from videodeblock.methods.learned.planes import STACK_UNITS
from videodeblock.simd import kernel
from videodeblock.simd.tile import COLUMN, ROW, filled
from videodeblock.simd.tile_io import (
    load,
    load_block,
    load_cells,
    spread_over_cells,
    spread_over_quadrants,
    store,
    store_cells,
)

HEADS = 3  # two weighted sums of the neighbours, and one of their MCKF corrections
CONTEXT = 8  # of which the last two are 0, and leave room for the cell's place
CHANNELS_IN, CHANNELS_OUT = 32, 16
ZERO, UNIT = 128, 32  # a channel's code for 0, and its codes for each 1
FUSED_GAIN = 2.0
CORRECTION_PER_STEP = 4.0

PLACE = ((ROW % 2) * (np.where(COLUMN % 2, COLUMN // 2, ROW // 2) - 1.5) * 20).astype(np.float32).reshape(1, 8, 8)


@kernel
def fuse(stack: np.ndarray, weights: np.ndarray, sides: np.ndarray, context: np.ndarray) -> np.ndarray:
    count, _, rows, columns, _, _ = stack.shape
    cells = np.empty((4 * rows, 4 * columns, CHANNELS_IN), np.uint8)
    for row in range(rows):
        for column in range(columns):
            first = second = third = filled(0)
            for neighbour in range(count):
                difference = load_block(stack, (neighbour, 0, row, column))
                correction = load_block(stack, (neighbour, 1, row, column))
                first += difference * spread_over_quadrants(weights, (neighbour, row, column, 0))
                second += difference * spread_over_quadrants(weights, (neighbour, row, column, 4))
                third += correction * spread_over_quadrants(weights, (neighbour, row, column, 8))
            first, second, third = first * FUSED_GAIN + ZERO, second * FUSED_GAIN + ZERO, third * FUSED_GAIN + ZERO
            store_cells(cells, row, column, 0, (first, second, third, load_block(sides, (0, row, column)) + ZERO))
            rest = (
                load_block(sides, (1, row, column)) + ZERO,
                load_block(sides, (2, row, column)) + ZERO,
                spread_over_cells(context, (row, column, 0)) * UNIT + ZERO,
                spread_over_cells(context, (row, column, 4)) * UNIT + load_block(PLACE, (0,)) + ZERO,
            )
            store_cells(cells, row, column, 16, rest)
    return cells


@kernel
def apply_answer(estimate: np.ndarray, cells: np.ndarray, answer: np.ndarray, steps: np.ndarray) -> np.ndarray:
    restored = np.empty_like(estimate)
    for row in range(estimate.shape[0] // 8):
        for column in range(estimate.shape[1] // 8):
            correction, first_gate, second_gate, third_gate = load_cells(answer, row, column, 0)
            first, second, third, _ = load_cells(cells, row, column, 0)
            gated = (first_gate + (UNIT - ZERO)) * (first - ZERO)  # this gate is open at 0
            gated += (second_gate - ZERO) * (second - ZERO) + (third_gate - ZERO) * (third - ZERO)
            change = (correction - ZERO) * (1 / (UNIT * CORRECTION_PER_STEP))
            change += gated * (1 / (UNIT * FUSED_GAIN * STACK_UNITS))
            store(
                restored, 8 * row, 8 * column, 1, load(estimate, 8 * row, 8 * column, 1) + change * steps[row, column]
            )
    return restored
