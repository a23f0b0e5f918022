"""The planes that networks of either format are given.

They are held as int8 blocks, `rows × columns × 8 × 8`, in fractions of the plane's typical step.
"""

import numpy as np

from videodeblock.core.quantization import CODED, INTRA
from videodeblock.core.sparse import levels_of
from videodeblock.engine.picture import Picture
from videodeblock.engine.shifted_dct import threshold_shifted
from videodeblock.simd import inlined, kernel
from videodeblock.simd.block_dct import block_lines
from videodeblock.simd.tile import filled, idct
from videodeblock.simd.tile_io import load, load_block, store, store_block

STACK_UNITS, CHANGE_UNITS = 48.0, 128.0
NARROW = 0.3  # of the sets
_DETAIL_UNITS, _RESIDUAL_UNITS = 40.0, 48.0
_GUIDE_THRESHOLD = 0.35
_BOX = 9


@kernel
def is_blank(plane: np.ndarray) -> bool:
    """As in a black frame, or in the chroma of black and white."""
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            if plane[y, x] != plane[0, 0]:
                return False
    return True


def side_planes(
    picture: Picture,
    estimate: np.ndarray,
    component: int,
    shifts: int,
    count: int = 3,
    detail_units: tuple[float, ...] = (1.0,),
) -> np.ndarray:
    """The estimate's detail, the frame's residual, and what thresholding in `shifts` DCTs would change; then zeros.

    With a second of `detail_units`, the residual's place has the detail again.
    """
    known = picture.sets[component].quantization
    step = known.typical_step
    sides = np.zeros((count, *known.modes.shape, 8, 8), np.int8)
    detail_to_blocks(estimate, picture.fields, np.divide(_DETAIL_UNITS / step, detail_units), sides)
    if len(detail_units) == 1:
        plane, units = residual(picture, estimate, component)
        to_blocks(plane, units / step, sides[1])
    if shifts:
        smooth = threshold_shifted(picture, estimate, _GUIDE_THRESHOLD * known.block_steps, shifts)
        to_blocks(smooth - estimate, CHANGE_UNITS / step, sides[2])
    return sides


def residual(picture: Picture, estimate: np.ndarray, component: int) -> tuple[np.ndarray, float]:
    """The coded residual or, for a second pass, what the first one removed; and its codes for each step."""
    bounds = picture.sets[component]
    if picture.is_restored:
        return bounds.samples - estimate, CHANGE_UNITS
    known = bounds.quantization
    return coded_residual(known.tables, known.table_index, known.modes, levels_of(known)), _RESIDUAL_UNITS


@kernel
def to_blocks(plane: np.ndarray, scale: float, blocks: np.ndarray) -> None:
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            store_block(blocks, (row, column), load(plane, 8 * row, 8 * column, 1) * scale)


@inlined
def _mirrored(line: int, lines: int) -> int:
    while not 0 <= line < lines:
        line = -line if line < 0 else 2 * (lines - 1) - line
    return line


@kernel
def _band_detail(plane: np.ndarray, fields: int, box: int, top: int, sums: np.ndarray, detail: np.ndarray) -> None:
    """Eight lines less their mean in a box, taken within each field and mirrored at the edges. `sums` is scratch."""
    lines, width, half = plane.shape[0] // fields, plane.shape[1], box // 2
    for line in range(8):
        y, parity = divmod(top + line, fields)
        padded, inner = sums[line], sums[line, half:]
        if line < fields:
            inner.fill(0)
            for tap in range(-half, half + 1):
                source = plane[_mirrored(y + tap, lines) * fields + parity]
                for x in range(width):
                    inner[x] += source[x]
        else:
            above = sums[line - fields, half:]
            entering = plane[_mirrored(y + half, lines) * fields + parity]
            leaving = plane[_mirrored(y - half - 1, lines) * fields + parity]
            for x in range(width):
                inner[x] = above[x] + entering[x] - leaving[x]
        for tap in range(1, half + 1):
            padded[half - tap] = inner[_mirrored(-tap, width)]
            inner[width - 1 + tap] = inner[_mirrored(width - 1 + tap, width)]
    # The box is summed from runs, whose length is near its root.
    run, runs = int(np.sqrt(box)), sums[8:]
    for x in range(0, width + box - run, 8):
        summed = load(sums, 0, x, 1)
        for tap in range(1, run):
            summed += load(sums, 0, x + tap, 1)
        store(runs, 0, x, 1, summed)
    for x in range(0, width, 8):
        summed = filled(0)
        for tap in range(0, box - run + 1, run):
            summed += load(runs, 0, x + tap, 1)
        for tap in range(box // run * run, box):
            summed += load(sums, 0, x + tap, 1)
        store(detail, 0, x, 1, load(plane, top, x, 1) - summed * (1 / box**2))


@kernel
def box_detail(plane: np.ndarray, box: int) -> np.ndarray:
    detail, sums = np.empty_like(plane), np.zeros((16, plane.shape[1] + box + 8), np.float32)
    for top in range(0, len(plane), 8):
        _band_detail(plane, 1, box, top, sums, detail[top:])
    return detail


@kernel
def detail_to_blocks(plane: np.ndarray, fields: int, scales: np.ndarray, blocks: np.ndarray) -> None:
    """One plane of `blocks` for each of the scales."""
    detail, sums = np.empty((8, plane.shape[1]), np.float32), np.zeros((16, plane.shape[1] + _BOX + 8), np.float32)
    for row in range(blocks.shape[1]):
        _band_detail(plane, fields, _BOX, 8 * row, sums, detail)
        for at in range(len(scales)):
            to_blocks(detail, scales[at], blocks[at][row : row + 1])


@kernel
def coded_residual(tables: np.ndarray, table_index: np.ndarray, modes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """What the stream added to the prediction of each inter block."""
    residual = np.empty((8 * modes.shape[0], 8 * modes.shape[1]), np.float32)
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            block = filled(0)
            if modes[row, column] & (INTRA | CODED) == CODED:
                level = load_block(levels, (row, column))
                block = idct(
                    (level + ((level > 0) - (level < 0)) * 0.5) * load_block(tables, (table_index[row, column],))
                )
            y, line_step = block_lines(row, modes[row, column])
            store(residual, y, 8 * column, line_step, block)
    return residual
