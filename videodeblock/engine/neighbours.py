"""Chooses the neighbours that are likely to tell most."""

from collections.abc import Container
from typing import NamedTuple

from videodeblock.engine.alignment import Alignment
from videodeblock.engine.window import Window
from videodeblock.motion.estimator import Estimator

# A B frame mostly repeats its references, so a far I frame is worth more than a near B frame.
_COST_PER_FRAME = {"I": 0.3, "P": 0.5, "B": 1.2}
_PROGRESSIVE_COST_PER_FRAME = _COST_PER_FRAME | {"B": 2.3}  # far frames match better than far fields do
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

    per_frame = _COST_PER_FRAME if window.picture.fields == 2 else _PROGRESSIVE_COST_PER_FRAME

    def cost(candidate: tuple[int, bool]) -> float:
        offset, crossed = candidate
        picture = window.pictures[offset]
        crossing, costs = (
            (_RESTORED_CROSSING, _RESTORED_COST_PER_FRAME) if offset in restored else (_CROSSING, per_frame)
        )
        coarseness = picture.quantization.typical_step**_STEP_POWER if by_step else 1
        return (abs(offset) + crossing * crossed) * costs[picture.picture_type] * coarseness

    return sorted(candidates, key=cost)
