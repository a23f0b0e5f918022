"""Chroma that is not 4:2:0 gets inputs of its own, in which luma is stretched to twice chroma's size.

So the networks see it as 4:2:0, with its blocks on their grid and luma as its guide.
"""

from dataclasses import replace

import cv2
import numpy as np

from videodeblock.engine.neighbours import Neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned.stages.inputs import Inputs, build_inputs, describe_all, fill_mosaics
from videodeblock.methods.learned.stages.settings import Settings
from videodeblock.methods.learned.stages.views import stack_chroma
from videodeblock.simd import kernel


def inputs_for_any_layout(picture: Picture, estimate: Planes, neighbours: Neighbours, settings: Settings) -> Inputs:
    if len(estimate) == 1 or picture.factors[1] == (2, 2):
        return build_inputs(picture, estimate, neighbours, settings)
    grey, (down, across) = build_inputs(picture, estimate[:1], neighbours, settings), picture.factors[1]
    stack, sides = (_stretched(planes, down, across) for planes in (grey.stack, grey.sides))
    rows, columns = np.arange(sides.shape[1]) * down // 2, np.arange(sides.shape[2]) * across // 2
    own, others = (features.take(rows, -3).take(columns, -2) for features in (grey.own, grey.others))
    chroma = replace(grey, stack=stack, sides=sides, own=own, others=others)
    for (_, alignment), planes in zip(neighbours, stack):
        stack_chroma(alignment, estimate, grey.steps[1], settings.extras, planes[1])
    guide = cv2.resize(estimate[0], (8 * len(columns), 8 * len(rows)), interpolation=cv2.INTER_AREA)
    fill_mosaics(picture, (guide, *estimate[1:]), grey.steps, settings, sides)
    describe_all(picture, chroma, settings, bool(neighbours), has_chroma=True)
    return replace(grey, chroma=chroma)


def _stretched(planes: np.ndarray, down: int, across: int) -> np.ndarray:
    *leading, rows, columns, _, _ = planes.shape
    stretched = np.empty((*leading, 2 * rows // down, 2 * columns // across, 8, 8), np.int8)
    stretch(planes.reshape(-1, rows, columns, 8, 8), down, across, stretched.reshape(-1, *stretched.shape[-4:]))
    return stretched


@kernel
def stretch(planes: np.ndarray, down: int, across: int, stretched: np.ndarray) -> None:
    """Repeats or drops pixels, so that each plane has `2 / down` of its lines and `2 / across` of its width."""
    _, rows, columns, _, _ = stretched.shape
    for plane in range(len(planes)):
        for y in range(8 * rows):
            line = y * down >> 1
            source, target = planes[plane, line >> 3], stretched[plane, y >> 3]
            if across == 2:
                for column in range(columns):
                    for x in range(8):
                        target[column, y & 7, x] = source[column, line & 7, x]
            else:
                for x in range(8 * columns):
                    target[x >> 3, y & 7, x & 7] = source[x * across >> 4, line & 7, x * across >> 1 & 7]
