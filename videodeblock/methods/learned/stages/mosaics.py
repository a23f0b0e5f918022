"""Planes of half size, such as chroma, travel four at a time as a *mosaic*.

That is a plane of full size with one of them in each pixel of a 2×2 cell. So one set of kernels and of weights serves
luma and chroma.
"""

import numpy as np

from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned.planes import CHANGE_UNITS, box_detail, residual
from videodeblock.simd import kernel
from videodeblock.simd.tile import COLUMN, ROW
from videodeblock.simd.tile_io import load_block, load_doubled, store_block

CHROMA_UNITS = 160.0  # its errors are about a quarter of luma's

_PIXEL_OF_CELL = np.eye(4, dtype=np.float32)[ROW % 2 * 2 + COLUMN % 2].T.reshape(4, 8, 8).copy()
_NEAR_BOX, _WIDE_BOX = 7, 25  # cells
_BRIGHTNESS_UNITS, _EDGE_UNITS = 0.25, 20.0


@kernel
def to_mosaic(
    first: np.ndarray,
    second: np.ndarray,
    third: np.ndarray,
    fourth: np.ndarray,
    scales: tuple[float, float, float, float],
    blocks: np.ndarray,
) -> None:
    masks = np.empty_like(_PIXEL_OF_CELL)
    for pixel in range(4):
        store_block(masks, (pixel,), load_block(_PIXEL_OF_CELL, (pixel,)) * scales[pixel])
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            y, x = 4 * row, 4 * column
            mosaic = load_doubled(first, y, x) * load_block(masks, (0,))
            mosaic += load_doubled(second, y, x) * load_block(masks, (1,))
            mosaic += load_doubled(third, y, x) * load_block(masks, (2,))
            store_block(blocks, (row, column), mosaic + load_doubled(fourth, y, x) * load_block(masks, (3,)))


def chroma_mosaic(
    picture: Picture, estimate: Planes, step: float, detail_unit: float, has_edges: bool, blocks: np.ndarray
) -> None:
    """Chroma's detail above, and below what `side_planes` has in the residual's place."""
    details = [box_detail(plane, _NEAR_BOX) for plane in estimate[1:]]
    (blue, units), (red, _) = (
        (details[at - 1], _EDGE_UNITS) if has_edges else residual(picture, estimate[at], at) for at in (1, 2)
    )
    upper, lower = CHROMA_UNITS / (detail_unit * step), units / step
    to_mosaic(*details, blue, red, (upper, upper, lower, lower), blocks)


@kernel
def wide_mosaic(
    luma: np.ndarray, blue: np.ndarray, red: np.ndarray, steps: tuple[float, float], blocks: np.ndarray
) -> None:
    """Each plane's wide detail, and the brightness. Blotches in flat areas are too wide and faint for the other."""
    half = np.empty_like(blue)
    for y in range(half.shape[0]):
        upper, lower, line = luma[2 * y], luma[2 * y + 1], half[y]
        for x in range(half.shape[1]):
            line[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) * np.float32(0.25)
    scales = CHANGE_UNITS / steps[0], CHANGE_UNITS / steps[1], CHANGE_UNITS / steps[1], _BRIGHTNESS_UNITS
    to_mosaic(
        box_detail(half, _WIDE_BOX), box_detail(blue, _WIDE_BOX), box_detail(red, _WIDE_BOX), half, scales, blocks
    )
