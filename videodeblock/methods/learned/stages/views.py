"""What one neighbour gives the networks: its difference in luma, a mosaic of chroma, and luma's other views.

The lower half of chroma's mosaic has the first of the other views, or else the difference again.
"""

import numpy as np

from videodeblock.constraints.quantization_set import Intervals, project_band
from videodeblock.engine.alignment import Alignment
from videodeblock.engine.picture import Planes
from videodeblock.methods.learned.planes import NARROW, STACK_UNITS, to_blocks
from videodeblock.methods.learned.stages.mosaics import CHROMA_UNITS, to_mosaic
from videodeblock.motion.confidence import block_deviation
from videodeblock.motion.warp import warp_blocks
from videodeblock.simd import kernel

VIEWS = ("difference", "change", "own", "mckf")
"""Its aligned plane less the estimate; what restoring it changed; that difference projected onto the frame's own
narrowed set; and the correction from the neighbour's MCKF sets."""

_OWN_NARROW = 0.6
_BAND = 16  # lines, which hold whole blocks of both fields and stay in the cache


def stack_neighbour(
    alignment: Alignment, estimate: Planes, steps: tuple[float, float], extras: list[str], planes: np.ndarray
) -> None:
    if extras not in ([], ["own"]):
        stack_by_planes(alignment, estimate, steps, extras, planes)
        return
    motion, samples, picture = alignment.motion(), alignment.neighbour.samples, alignment.picture
    luma, *chroma = (bounds.intervals(_OWN_NARROW, 1.0) for bounds in picture.sets[: len(estimate)])
    mad = _stack_luma(estimate[0], samples[0], motion.vectors, motion.crossed, luma, steps[0], planes)
    alignment.note_mad(estimate[0], mad)
    if chroma:
        _stack_chroma(estimate[1:], samples[1:], motion.vectors, motion.crossed, tuple(chroma), steps[1], planes)


def stack_by_planes(
    alignment: Alignment, estimate: Planes, steps: tuple[float, float], extras: list[str], planes: np.ndarray
) -> None:
    """For any views."""
    gap, scale = alignment.offset(estimate[0], 0), STACK_UNITS / steps[0]
    to_blocks(gap, -scale, planes[0])
    for view, blocks in zip(extras, planes[2:]):
        to_blocks(_view(view, alignment, estimate[0], gap, 0), scale, blocks)
    if len(estimate) > 1:
        stack_chroma(alignment, estimate, steps[1], extras, planes[1])


def stack_chroma(alignment: Alignment, estimate: Planes, step: float, extras: list[str], mosaic: np.ndarray) -> None:
    """For any views and any subsampling."""
    gaps, scale = [alignment.offset(estimate[plane], plane) for plane in (1, 2)], CHROMA_UNITS / step
    lower, lower_scale = gaps, -scale
    if extras:
        lower = [_view(extras[0], alignment, estimate[plane], gaps[plane - 1], plane) for plane in (1, 2)]
        lower_scale = scale
    to_mosaic(*gaps, *lower, (-scale, -scale, lower_scale, lower_scale), mosaic)


def _view(view: str, alignment: Alignment, estimate: np.ndarray, gap: np.ndarray, component: int) -> np.ndarray:
    """`gap` is the estimate less the aligned neighbour."""
    neighbour = alignment.neighbour
    if view == "mckf":
        return alignment.correction(gap, component, NARROW, 1.0)
    if view == "own":
        projected = alignment.picture.sets[component].project(estimate - gap, _OWN_NARROW, 1.0)
        return np.subtract(projected, estimate, out=projected)
    if not neighbour.is_restored:
        return np.zeros_like(gap)
    change = neighbour.cheaply(
        ("change", component), lambda: neighbour.samples[component] - neighbour.sets[component].samples
    )
    return alignment.motion(component).warp(change)


@kernel
def _stack_luma(
    estimate: np.ndarray,
    neighbour: np.ndarray,
    vectors: np.ndarray,
    crossed: bool,
    intervals: Intervals,
    step: float,
    planes: np.ndarray,
) -> np.ndarray:
    """With the view `own` if there is a third plane. Returns each block's mean absolute difference."""
    gap, view = np.empty((_BAND, estimate.shape[1]), np.float32), np.empty((_BAND, estimate.shape[1]), np.float32)
    mad, scale = np.empty(planes.shape[1:3], np.float32), STACK_UNITS / step
    for top in range(0, len(estimate), _BAND):
        first, last = top // 8, (top + _BAND) // 8
        warp_blocks(neighbour, vectors, crossed, estimate, gap, top)
        to_blocks(gap, -scale, planes[0][first:last])
        deviations = block_deviation(gap, False)
        for row in range(first, last):
            for column in range(planes.shape[2]):
                mad[row, column] = deviations[row - first, column]
        if len(planes) > 2:
            _own_view(estimate, gap, intervals, top, view)
            to_blocks(view, scale, planes[2][first:last])
    return mad


@kernel
def _stack_chroma(
    estimate: Planes,
    neighbour: Planes,
    vectors: np.ndarray,
    crossed: bool,
    intervals: tuple[Intervals, Intervals],
    step: float,
    planes: np.ndarray,
) -> None:
    bands = np.empty((4, _BAND, estimate[0].shape[1]), np.float32)
    lower, scale = 2 * (len(planes) > 2), CHROMA_UNITS / step
    scales = -scale, -scale, scale if lower else -scale, scale if lower else -scale
    for top in range(0, len(estimate[0]), _BAND):
        for plane in range(2):
            warp_blocks(neighbour[plane], vectors, crossed, estimate[plane], bands[plane], top)
            if lower:
                _own_view(estimate[plane], bands[plane], intervals[plane], top, bands[lower + plane])
        to_mosaic(bands[0], bands[1], bands[lower], bands[lower + 1], scales, planes[1][top // 4 : (top + _BAND) // 4])


@kernel
def _own_view(estimate: np.ndarray, gap: np.ndarray, intervals: Intervals, top: int, view: np.ndarray) -> None:
    lines, gaps, values = estimate[top : top + _BAND].ravel(), gap.ravel(), view.ravel()
    for at in range(len(values)):
        values[at] = lines[at] - gaps[at]
    project_band(intervals, view, top, view)
    for at in range(len(values)):
        values[at] -= lines[at]
