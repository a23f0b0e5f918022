"""Builds the networks' inputs for one plane. Training uses this same code.

Planes are held as int8 blocks, `rows × columns × 8 × 8`, in fractions of the plane's typical step.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.core.quantization import CODED, INTRA
from videodeblock.engine.neighbours import Neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.shifted_dct import threshold_shifted
from videodeblock.methods.learned.features import (
    ABSENT,
    FEATURES,
    coding_features,
    describe_match,
    describe_source,
    own_features,
)
from videodeblock.simd import inlined, kernel
from videodeblock.simd.block_dct import block_lines
from videodeblock.simd.tile import filled, idct
from videodeblock.simd.tile_io import load, load_block, store, store_block

STACK_UNITS = 48.0
_DETAIL_UNITS, _RESIDUAL_UNITS, _CHANGE_UNITS, _LUMA_GUIDE_UNITS = 40.0, 48.0, 128.0, 24.0
_NARROW = 0.3
_GUIDE_THRESHOLD = 0.35
_BOX = 9


@dataclass(frozen=True)
class Inputs:
    step: float
    stack: np.ndarray
    """For each neighbour: its aligned plane less the estimate, and the correction from its MCKF sets."""
    sides: np.ndarray
    """The estimate's detail, the frame's residual, and a guide."""
    own: np.ndarray
    others: np.ndarray


def build_inputs(
    picture: Picture, planes: Planes, component: int, neighbours: Neighbours, sets: int, shifts: int
) -> Inputs:
    """The first `sets` neighbours give their sets. Luma guides chroma, and its thresholding in `shifts` DCTs luma."""
    estimate = planes[component]
    known = picture.sets[component].quantization
    step = known.typical_step
    sides = _sides(picture, estimate, component, planes[0], shifts)
    stack = np.zeros((max(len(neighbours), 1), 2, *sides.shape[1:]), np.int8)
    others = np.empty((len(stack), *known.modes.shape, FEATURES), np.float32)
    for slot, (offset, alignment) in enumerate(neighbours):
        gap = alignment.offset(estimate, component)
        _to_blocks(gap, -STACK_UNITS / step, stack[slot, 0])
        if slot < sets:
            _to_blocks(alignment.correction(gap, component, _NARROW, 1.0), STACK_UNITS / step, stack[slot, 1])
        neighbour = alignment.neighbour
        vectors, is_b = alignment.motion(component).vectors, neighbour.frame.picture_type == "B"
        describe_source(
            vectors, coding_features(neighbour, component), np.log2(step), 1 / max(abs(offset), 1), is_b, others[slot]
        )
    if neighbours:
        describe_match(stack, sides[0], others)
    else:
        others[:] = 0
        others[..., ABSENT] = 1
    return Inputs(step, stack, sides, own_features(picture, component, sides[0]), others)


def _sides(picture: Picture, estimate: np.ndarray, component: int, luma: np.ndarray, shifts: int) -> np.ndarray:
    bounds = picture.sets[component]
    known, step = bounds.quantization, bounds.quantization.typical_step
    sides = np.zeros((3, *known.modes.shape, 8, 8), np.int8)
    _detail_to_blocks(estimate, picture.fields, _DETAIL_UNITS / step, sides[0])
    if picture.planes[component] is bounds.decoded:
        residual = _coded_residual(known.tables, known.table_index, known.modes, known.levels)
        _to_blocks(residual, _RESIDUAL_UNITS / step, sides[1])
    else:  # a second pass is told what the first one removed
        _to_blocks(bounds.decoded - estimate, _CHANGE_UNITS / step, sides[1])
    if component:
        # With the two fields side by side, one resize keeps them apart.
        size = estimate.shape[1] * picture.fields, estimate.shape[0] // picture.fields
        guide = cv2.resize(luma.reshape(len(luma) // picture.fields, -1), size, interpolation=cv2.INTER_AREA)
        guide = guide.reshape(estimate.shape)
        _detail_to_blocks(guide, picture.fields, _LUMA_GUIDE_UNITS / step, sides[2])
    elif shifts:
        smooth = threshold_shifted(picture, estimate, _GUIDE_THRESHOLD * known.block_steps, shifts)
        _to_blocks(smooth - estimate, _CHANGE_UNITS / step, sides[2])
    return sides


@kernel
def _to_blocks(plane: np.ndarray, scale: float, blocks: np.ndarray) -> None:
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            store_block(blocks, (row, column), load(plane, 8 * row, 8 * column, 1) * scale)


@inlined
def _mirrored(line: int, lines: int) -> int:
    return lines - 1 - abs(lines - 1 - abs(line))


@kernel
def _detail_to_blocks(plane: np.ndarray, fields: int, scale: float, blocks: np.ndarray) -> None:
    """Stores the plane less its mean in a box, taken within each field and mirrored at the edges."""
    lines, width, half = plane.shape[0] // fields, plane.shape[1], _BOX // 2
    sums = np.empty((8, width + 2 * half), np.float32)
    for row in range(blocks.shape[0]):
        for line in range(8):
            y, parity = divmod(8 * row + line, fields)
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
                padded[half - tap], inner[width - 1 + tap] = inner[tap], inner[width - 1 - tap]
        for column in range(blocks.shape[1]):
            box = filled(0)
            for tap in range(_BOX):
                box += load(sums, 0, 8 * column + tap, 1)
            store_block(blocks, (row, column), (load(plane, 8 * row, 8 * column, 1) - box * _BOX**-2.0) * scale)


@kernel
def _coded_residual(tables: np.ndarray, table_index: np.ndarray, modes: np.ndarray, levels: np.ndarray) -> np.ndarray:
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
