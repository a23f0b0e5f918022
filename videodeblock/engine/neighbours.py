"""Chooses the neighbours that are likely to tell most."""

from collections.abc import Container
from functools import partial
from typing import NamedTuple

import numpy as np

from videodeblock.core.cuts import change_between, find_cuts, thumbnail_of
from videodeblock.core.sparse import levels_of
from videodeblock.engine.alignment import Alignment, contrast_of
from videodeblock.engine.picture import Picture
from videodeblock.engine.window import Window
from videodeblock.motion.estimator import Estimator

# A B frame mostly repeats its references, so a far I frame is worth more than a near B frame.
_COST_PER_FRAME = {"I": 0.3, "P": 0.5, "B": 1.2}
# Far frames match better than far fields do. But where B frames must code much anew, far frames match badly too.
_PROGRESSIVE_B_COST = (2.5, 4.5), (2.3, 1.0)  # by the levels in a block, for each step of its contrast
_CROSSING = 0.8  # frames
# A restored frame already holds what its own neighbours knew, so one on each side comes before all else.
_RESTORED_COST_PER_FRAME = {"I": 0.2, "P": 0.2, "B": 0.5}
_RESTORED_CROSSING = 4.0
_STEP_POWER = 6

Neighbours = list[tuple[int, Alignment]]


class Reach(NamedTuple):
    past: int
    future: int


def choose_neighbours(
    window: Window, past: int, future: int, count: int, estimator: Estimator, *, cross_fields: bool = False
) -> Neighbours:
    """Up to `count` offsets, the most useful first, with their alignments."""
    chosen = rank_neighbours(window, Reach(past, future), cross_fields)[:count]
    return [(offset, window.align(offset, estimator, crossed=crossed)) for offset, crossed in chosen]


def rank_neighbours(
    window: Window, reach: Reach, cross_fields: bool, restored: Container[int] = (), by_step: bool = False
) -> list[tuple[int, bool]]:
    """Offsets, the most useful first, and whether to match each field with the opposite one.

    `by_step` prefers finer frames, for codecs whose types of frames say little.
    """
    offsets = window.offsets(*reach)
    candidates = [(offset, False) for offset in offsets]
    # The opposite fields hold the lines that vertical motion brings in.
    if cross_fields and window.picture.fields == 2 and offsets:
        candidates += [(offset, True) for offset in (0, *offsets)]

    def cost(candidate: tuple[int, bool]) -> float:
        offset, crossed = candidate
        picture = window.pictures[offset]
        crossing, per_frame = _CROSSING, _COST_PER_FRAME[picture.picture_type]
        if offset in restored:
            crossing, per_frame = _RESTORED_CROSSING, _RESTORED_COST_PER_FRAME[picture.picture_type]
        elif picture.picture_type == "B" and window.picture.fields == 1:
            per_frame = picture.once("cost", partial(_progressive_b_cost, picture))
        coarseness = picture.quantization.typical_step**_STEP_POWER if by_step else 1
        return (abs(offset) + crossing * crossed) * per_frame * coarseness

    strangers = _in_other_shots(window, sorted((0, *offsets)))
    return sorted(candidates, key=lambda candidate: (candidate[0] in strangers, cost(candidate)))


def _in_other_shots(window: Window, offsets: list[int]) -> set[int]:
    """Those beyond a cut, unless the shot has come back, as after a flash."""
    pictures = (window.pictures[offset] for offset in offsets)
    thumbnails = [each.once("thumbnail", partial(thumbnail_of, each.samples[0])) for each in pictures]
    own = offsets.index(0)
    return {
        offsets[place]
        for cut, change in find_cuts(thumbnails).items()
        for place in (range(cut, len(offsets)) if cut > own else range(cut))
        if change_between(thumbnails[own], thumbnails[place]) > change / 2
    }


def _progressive_b_cost(picture: Picture) -> float:
    known = picture.quantization
    levels = np.count_nonzero(levels_of(known.planes[0])) if known.kind == "exact" else 0
    return float(np.interp(levels * known.typical_step / (contrast_of(picture).sum() + 1), *_PROGRESSIVE_B_COST))
