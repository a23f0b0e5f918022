"""Builds the networks' inputs for one frame. Training uses this same code.

Planes of half size, such as chroma, travel four at a time as a *mosaic*: a plane of full size with one of them in each
pixel of a 2×2 cell. So one set of kernels and of weights serves luma and chroma.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.engine.alignment import Alignment
from videodeblock.engine.neighbours import Neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned import features
from videodeblock.methods.learned.planes import CHANGE_UNITS, NARROW, STACK_UNITS, residual, side_planes, to_blocks
from videodeblock.simd import kernel
from videodeblock.simd.tile import COLUMN, ROW, total
from videodeblock.simd.tile_io import load_block, load_doubled, store_block

FEATURES = features.FEATURES + 4
SIDES = 5
CHROMA_UNITS = 160.0  # its errors are about a quarter of luma's
VIEWS = ("difference", "change", "own", "mckf")
"""What a neighbour can give: its aligned plane less the estimate; what restoring it changed; that
difference projected onto the frame's own narrowed set; and the correction from the neighbour's MCKF sets."""

_PIXEL_OF_CELL = np.eye(4, dtype=np.float32)[ROW % 2 * 2 + COLUMN % 2].T.reshape(4, 8, 8).copy()
_ONLY_STEPS = 13  # the feature that is 1 where the levels are not known
_OWN_NARROW = 0.6
_NEAR_BOX, _WIDE_BOX = (7, 7), (25, 25)  # cells


@dataclass(frozen=True)
class Inputs:
    steps: tuple[float, float]
    """The typical ones of luma and chroma."""
    stack: np.ndarray
    """For each neighbour: the difference in luma, a mosaic of chroma, and luma's other views."""
    heads: np.ndarray
    """The plane of `stack` that each of luma's three weighted sums takes."""
    sides: np.ndarray
    """Luma's detail, residual, guide; mosaics of chroma's detail and residual, and of wide detail and brightness."""
    own: np.ndarray
    others: np.ndarray


def fits_cells(picture: Picture) -> bool:
    """Whether it is grey or 4:2:0."""
    return all(factors == (2, 2) for factors in picture.factors[1:])


def build_inputs(
    picture: Picture, estimate: Planes, neighbours: Neighbours, views: Sequence[str], shifts: int
) -> Inputs:
    known = [bounds.quantization for bounds in picture.sets]
    steps = known[0].typical_step, known[-1].typical_step
    extras = list(dict.fromkeys(view for view in views if view != "difference"))
    heads = np.array([0, *(2 + extras.index(view) if view in extras else 0 for view in views)])
    sides = _sides(picture, estimate, steps, shifts)
    stack = np.zeros((max(len(neighbours), 1), 2 + len(extras), *sides.shape[1:]), np.int8)
    others = np.zeros((len(stack), *known[0].modes.shape, FEATURES), np.float32)
    for (offset, alignment), planes, described in zip(neighbours, stack, others):
        _stack_neighbour(alignment, estimate, steps, extras, planes)
        neighbour = alignment.neighbour
        coding, is_b = features.coding_features(neighbour, 0), neighbour.frame.picture_type == "B"
        nearness = 1 / max(abs(offset), 1)
        features.describe_source(alignment.motion().vectors, coding, np.log2(steps[0]), nearness, is_b, described)
        _describe_views(planes, _is_restored(neighbour), np.sign(offset), described)
    if neighbours:
        features.describe_match(stack, sides[0], others)
    else:
        others[..., features.ABSENT] = 1
    own = np.zeros(others.shape[1:], np.float32)
    own[..., : features.FEATURES] = features.own_features(picture, 0, sides[0])
    if features.has_h263_quantizer(picture.quantization):
        own[..., _ONLY_STEPS] = -1
    if len(estimate) > 1:
        _describe_chroma(*(features.coding_features(picture, component) for component in (1, 2)), *np.log2(steps), own)
    return Inputs(steps, stack, heads, sides, own, others)


def _is_restored(picture: Picture) -> bool:
    return picture.planes[0] is not picture.sets[0].decoded


def _stack_neighbour(
    alignment: Alignment, estimate: Planes, steps: tuple[float, float], extras: list[str], planes: np.ndarray
) -> None:
    """The lower half of chroma's mosaic has the first of the other views, or else the difference again."""
    gap, scale = alignment.offset(estimate[0], 0), STACK_UNITS / steps[0]
    to_blocks(gap, -scale, planes[0])
    for view, blocks in zip(extras, planes[2:]):
        to_blocks(_view(view, alignment, estimate[0], gap, 0), scale, blocks)
    if len(estimate) > 1:
        gaps, scale = [alignment.offset(estimate[plane], plane) for plane in (1, 2)], CHROMA_UNITS / steps[1]
        lower, lower_scale = gaps, -scale
        if extras:
            lower = [_view(extras[0], alignment, estimate[plane], gaps[plane - 1], plane) for plane in (1, 2)]
            lower_scale = scale
        to_mosaic(*gaps, *lower, (-scale, -scale, lower_scale, lower_scale), planes[1])


def _view(view: str, alignment: Alignment, estimate: np.ndarray, gap: np.ndarray, component: int) -> np.ndarray:
    """`gap` is the estimate less the aligned neighbour."""
    neighbour = alignment.neighbour
    if view == "mckf":
        return alignment.correction(gap, component, NARROW, 1.0)
    if view == "own":
        projected = alignment.picture.sets[component].project(estimate - gap, _OWN_NARROW, 1.0)
        return np.subtract(projected, estimate, out=projected)
    if not _is_restored(neighbour):
        return np.zeros_like(gap)
    change = neighbour.once(
        ("change", component), lambda: neighbour.planes[component] - neighbour.sets[component].decoded
    )
    return alignment.motion(component).warp(change)


def _sides(picture: Picture, estimate: Planes, steps: tuple[float, float], shifts: int) -> np.ndarray:
    sides = side_planes(picture, estimate[0], 0, shifts, SIDES)
    half = cv2.resize(estimate[0], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    chroma = estimate[1:] or (np.zeros_like(half),) * 2
    if len(estimate) > 1:
        (blue, units), (red, _) = (residual(picture, estimate[component], component) for component in (1, 2))
        scales = (CHROMA_UNITS / steps[1],) * 2 + (units / steps[1],) * 2
        to_mosaic(*(plane - cv2.blur(plane, _NEAR_BOX) for plane in chroma), blue, red, scales, sides[3])
    # Blotches in flat areas are wider than the detail's box, and fainter than its codes.
    wide = [plane - cv2.blur(plane, _WIDE_BOX) for plane in (half, *chroma)]
    scales = CHANGE_UNITS / steps[0], CHANGE_UNITS / steps[1], CHANGE_UNITS / steps[1], 0.25
    to_mosaic(*wide, half, scales, sides[4])
    return sides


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


@kernel
def _describe_views(planes: np.ndarray, is_restored: bool, side: int, described: np.ndarray) -> None:
    """Features 16 to 19 of one neighbour: the loudness of its other views, whether it is restored, and its side."""
    for row in range(described.shape[0]):
        for column in range(described.shape[1]):
            for view in range(2, len(planes)):
                block = load_block(planes, (view, row, column))
                described[row, column, 14 + view] = features.loudness(total(block * block) * np.float32(1 / 64))
            described[row, column, 18] = is_restored
            described[row, column, 19] = side


@kernel
def _describe_chroma(
    blue: np.ndarray, red: np.ndarray, log_step: float, log_chroma_step: float, own: np.ndarray
) -> None:
    """Features 16 to 19 of the frame: chroma's step in the block and in the frame, and how many levels it has."""
    for row in range(own.shape[0]):
        for column in range(own.shape[1]):
            own[row, column, 16] = blue[row >> 1, column >> 1, 0] - log_chroma_step
            own[row, column, 17] = log_chroma_step - log_step
            own[row, column, 18] = blue[row >> 1, column >> 1, 3]
            own[row, column, 19] = red[row >> 1, column >> 1, 3]
