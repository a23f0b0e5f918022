"""Builds the networks' inputs for one frame. Training uses this same code."""

import math
from dataclasses import dataclass

import numpy as np

from videodeblock.engine.neighbours import Neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned import features
from videodeblock.methods.learned.planes import side_planes
from videodeblock.methods.learned.stages.filtered import FAMILIES
from videodeblock.methods.learned.stages.mosaics import chroma_mosaic, wide_mosaic
from videodeblock.methods.learned.stages.settings import Settings
from videodeblock.methods.learned.stages.views import stack_neighbour
from videodeblock.simd import kernel
from videodeblock.simd.tile import total
from videodeblock.simd.tile_io import load_block

FEATURES = features.FEATURES + 4
SIDES = 5

_EDGE_UNIT = 5.0
_ONLY_STEPS = 13  # the feature that is 1 where the levels are not known
_FAMILY = slice(4, 8)  # in place of the features of tables and intervals, which loop-filtered codecs lack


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
    chroma: "Inputs | None" = None
    """Chroma's own, if it is not 4:2:0. Then these are luma's alone."""


def chroma_of(planes: Planes) -> Planes:
    """Zeros for grey."""
    return planes[1:] or (np.zeros((len(planes[0]) // 2, planes[0].shape[1] // 2), np.float32),) * 2


def build_inputs(picture: Picture, estimate: Planes, neighbours: Neighbours, settings: Settings) -> Inputs:
    """For an estimate that is grey or 4:2:0."""
    known, extras = [bounds.quantization for bounds in picture.sets], settings.extras
    steps = known[0].typical_step, known[-1].typical_step
    heads = np.array([0, *(2 + extras.index(view) if view in extras else 0 for view in settings.views)])
    detail_units = (settings.detail_unit, *[_EDGE_UNIT] * _has_edges(picture, settings))
    sides = side_planes(picture, estimate[0], 0, settings.shifts, SIDES, detail_units)
    fill_mosaics(picture, estimate, steps, settings, sides)
    allocate = np.empty if neighbours and len(estimate) > 1 else np.zeros
    stack = allocate((max(len(neighbours), 1), 2 + len(extras), *sides.shape[1:]), np.int8)
    others = np.zeros((len(stack), *known[0].modes.shape, FEATURES), np.float32)
    for (offset, alignment), planes, described in zip(neighbours, stack, others):
        stack_neighbour(alignment, estimate, steps, extras, planes)
        neighbour, vectors = alignment.neighbour, alignment.motion().vectors
        coding, is_b = features.coding_features(neighbour, 0), neighbour.picture_type == "B"
        _describe_neighbour(
            vectors, coding, planes, math.log2(steps[0]), offset, is_b, neighbour.is_restored, described
        )
    own = np.zeros(others.shape[1:], np.float32)
    own[..., : features.FEATURES] = features.own_features(picture, 0, sides[0], settings.detail_unit)
    if features.has_h263_quantizer(picture.quantization):
        own[..., _ONLY_STEPS] = -1
    if settings.is_filtered:
        own[..., _FAMILY] = [picture.quantization.family == family for family in FAMILIES]
    inputs = Inputs(steps, stack, heads, sides, own, others)
    describe_all(picture, inputs, settings, bool(neighbours), len(estimate) > 1)
    return inputs


def _has_edges(picture: Picture, settings: Settings) -> bool:
    """Loop-filtered codecs give no residual, and leave most of their error at edges."""
    return settings.is_filtered and not picture.is_restored


def fill_mosaics(
    picture: Picture, estimate: Planes, steps: tuple[float, float], settings: Settings, sides: np.ndarray
) -> None:
    if len(estimate) > 1:
        chroma_mosaic(picture, estimate, steps[1], settings.detail_unit, _has_edges(picture, settings), sides[3])
    wide_mosaic(estimate[0], *chroma_of(estimate), steps, sides[4])


def describe_all(picture: Picture, inputs: Inputs, settings: Settings, has_neighbours: bool, has_chroma: bool) -> None:
    """Fills in the features that depend on chroma, or on the whole stack."""
    if has_neighbours:
        features.describe_match(inputs.stack, inputs.sides[0], settings.detail_unit, inputs.others)
    else:
        inputs.others[..., features.ABSENT] = 1
    if has_chroma:
        codings = (features.coding_features(picture, component) for component in (1, 2))
        _describe_chroma(*codings, *map(math.log2, inputs.steps), inputs.own)


@kernel
def _describe_neighbour(
    vectors: np.ndarray,
    coding: np.ndarray,
    planes: np.ndarray,
    log_step: float,
    offset: int,
    is_b: bool,
    is_restored: bool,
    described: np.ndarray,
) -> None:
    features.describe_source(vectors, coding, log_step, 1 / max(abs(offset), 1), is_b, described)
    _describe_views(planes, is_restored, np.sign(offset), described)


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
