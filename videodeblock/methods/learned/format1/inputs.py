"""Builds the networks' inputs for one plane."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.engine.neighbours import Neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned.features import (
    ABSENT,
    FEATURES,
    coding_features,
    describe_match,
    describe_source,
    own_features,
)
from videodeblock.methods.learned.planes import NARROW, STACK_UNITS, detail_to_blocks, side_planes, to_blocks

_LUMA_GUIDE_UNITS = 24.0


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
        to_blocks(gap, -STACK_UNITS / step, stack[slot, 0])
        if slot < sets:
            to_blocks(alignment.correction(gap, component, NARROW, 1.0), STACK_UNITS / step, stack[slot, 1])
        neighbour = alignment.neighbour
        vectors, is_b = alignment.motion(component).block_vectors, neighbour.picture_type == "B"
        describe_source(
            vectors, coding_features(neighbour, component), np.log2(step), 1 / max(abs(offset), 1), is_b, others[slot]
        )
    if neighbours:
        describe_match(stack, sides[0], 1.0, others)
    else:
        others[:] = 0
        others[..., ABSENT] = 1
    return Inputs(step, stack, sides, own_features(picture, component, sides[0]), others)


def _sides(picture: Picture, estimate: np.ndarray, component: int, luma: np.ndarray, shifts: int) -> np.ndarray:
    sides = side_planes(picture, estimate, component, 0 if component else shifts)
    if component:
        # With the two fields side by side, one resize keeps them apart.
        size = estimate.shape[1] * picture.fields, estimate.shape[0] // picture.fields
        guide = cv2.resize(luma.reshape(len(luma) // picture.fields, -1), size, interpolation=cv2.INTER_AREA)
        scale = _LUMA_GUIDE_UNITS / picture.sets[component].quantization.typical_step
        detail_to_blocks(guide.reshape(estimate.shape), picture.fields, np.array([scale]), sides[2:])
    return sides
