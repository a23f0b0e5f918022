"""Chooses the neighbours that are likely to tell most."""

from videodeblock.engine.alignment import Alignment
from videodeblock.engine.window import Window
from videodeblock.motion.estimator import Estimator

# A B frame mostly repeats its references, so a far I frame is worth more than a near B frame.
_COST_PER_FRAME = {"I": 0.3, "P": 0.5, "B": 1.2}

Neighbours = list[tuple[int, Alignment]]


def choose_neighbours(
    window: Window, past: int, future: int, count: int, estimator: Estimator, *, cross_fields: bool = False
) -> Neighbours:
    """Up to `count` offsets, the most useful first, with their alignments."""
    offsets = window.offsets(past, future)
    candidates = [(offset, False) for offset in offsets]
    if (
        cross_fields and window.picture.fields == 2 and offsets
    ):  # the opposite fields hold the lines that vertical motion brings in
        candidates += [(offset, True) for offset in (0, *offsets)]

    def cost(candidate: tuple[int, bool]) -> float:
        offset, crossed = candidate
        return (abs(offset) + 0.8 * crossed) * _COST_PER_FRAME[window.pictures[offset].frame.picture_type]

    chosen = sorted(candidates, key=cost)[:count]
    return [(offset, window.align(offset, estimator, crossed=crossed)) for offset, crossed in chosen]
