"""Quantization for frames of which only a strength is known."""

import numpy as np

from videodeblock.bitstream.intra import steps_only
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import Quantization


def uniform_quantization(
    frame: Frame, step: float, margin: tuple[int, int] = (0, 0), intra: bool = False
) -> Quantization:
    """One step for all coefficients of all blocks, and no interval that is firm."""
    table = np.full((1, 8, 8), step, np.float32)
    grids = frame.layout.grids(frame.height + margin[0], frame.width + margin[1])
    planes = tuple(steps_only(table, np.zeros(grid, np.uint8), np.full(grid, intra)) for grid in grids)
    return Quantization("estimated", planes, margin=margin)
