"""The cadence that best explains a stretch of frames, by Viterbi's algorithm.

A cadence only forbids change along some links. So a still scene fits all, and animation on twos or threes fits its
film's.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from videodeblock.analysis.scan.links import Pair, compare_fields, thumbnails
from videodeblock.core.frame import Frame

PROGRESSIVE, INTERLACED, TELECINE, SHIFTED = "progressive", "interlaced", "telecine", "shifted"
CYCLE = 5  # frames, of 3:2 pulldown


class State(NamedTuple):
    """What one frame is."""

    cadence: str
    bottom_first: bool = False
    matches: tuple[bool, bool, bool] = False, False, False
    """Whether the picture stays the same along each link of its pair."""

    @property
    def repeats(self) -> bool:
        """Whether its first field is that of the frame before."""
        return self.matches[0] and self.matches[1]


_PULLDOWN = [(fields[0] == fields[1], fields[1] == fields[2], fields[2] == fields[3]) for fields in (
    "DDAA", "AABB", "BBBC", "BCCD", "CDDD"
)]  # fmt: skip
_CYCLES = [
    [State(PROGRESSIVE, matches=_PULLDOWN[0])],
    *([State(INTERLACED, order)] for order in (False, True)),
    *([State(SHIFTED, order, _PULLDOWN[3])] for order in (False, True)),
    *([State(TELECINE, order, matches) for matches in _PULLDOWN] for order in (False, True)),
]
_STATES = [state for cycle in _CYCLES for state in cycle]
_BEFORE: np.ndarray = np.arange(len(_STATES)) + [
    (len(cycle) if not at else 0) - 1 for cycle in _CYCLES for at in range(len(cycle))
]
_IS_VIDEO = np.array([state.cadence == INTERLACED for state in _STATES])
_ORDERS = np.array([state.bottom_first for state in _STATES], int)
_MATCHES = np.array([state.matches for state in _STATES])

# Costs, where one link that clearly breaks its cadence has 1.
_UNLIKE_VIDEO, _SWITCH = 0.4, 1.2
_UNUSUAL, _OTHER_ORDER, _AGAINST_THE_FLAGS, _SECOND_CHOICE = 0.04, 0.02, 0.1, 0.005  # for each frame
_LEAST_VIDEO = 0.25  # of a film's motion, for video to be its usual cadence


def follow_cadence(
    pairs: Sequence[Pair], flags: Sequence[bool], usual: State, bottom_first: bool | None = None
) -> list[State]:
    """`flags` tell which frames are marked as interlaced. `bottom_first` rules the other order out."""
    is_other = np.array([state[:2] != usual[:2] for state in _STATES])
    is_other[0] = usual.cadence != PROGRESSIVE
    prior = is_other * (_UNUSUAL + _OTHER_ORDER * (usual.bottom_first != _ORDERS))
    prior[1:] += _SECOND_CHOICE / 2 + np.where((bottom_first is None) | (_ORDERS[1:] == bottom_first), 0, np.inf)
    doubt = np.arange(len(_STATES)).astype(bool) * _AGAINST_THE_FLAGS * (not is_other[0])
    total, steps = np.zeros(len(_STATES)), list[np.ndarray]()
    for pair, is_flagged in zip(pairs, flags):
        best = int(total.argmin())
        stays = total[_BEFORE] <= total[best] + _SWITCH
        steps.append(np.where(stays, _BEFORE, best))
        total = total[steps[-1]] + _SWITCH * ~stays + _costs(pair) + prior + doubt * (not is_flagged)
    path = [int(total.argmin())]
    for step in steps[:0:-1]:
        path.append(step[path[-1]])
    return [_STATES[at] for at in reversed(path)]


def _costs(pair: Pair) -> np.ndarray:
    links = np.array(pair.orders)
    combed = links[:, [0, 2]].max(1)
    own = links[_ORDERS]
    costs = (own[:, :3] * _MATCHES).max(1) + _UNLIKE_VIDEO * links[:, 3].max() * _IS_VIDEO + combed[1 - _ORDERS]
    costs[0] = combed.max()
    return costs + pair.both_combed * _MATCHES[:, [0, 2]].any(1)


def usual_cadence(runs: Sequence[Sequence[Frame]]) -> State:
    """Of most of the motion in runs of consecutive frames. Where nothing moves, nothing is combed."""
    weights = Counter[tuple[str, bool]]({(PROGRESSIVE, False): 0})
    for run in runs:
        pairs = [compare_fields(*each) for each in pairwise(map(thumbnails, run))]
        hint = State(PROGRESSIVE, any(frame.interlaced and frame.bottom_first for frame in run))
        for pair, state in zip(pairs, follow_cadence(pairs, [frame.interlaced for frame in run[1:]], hint)):
            links = pair.orders[state.bottom_first]
            combed = max(links.earlier, links.later, pair.both_combed)
            sure = combed / _LEAST_VIDEO if state.cadence == INTERLACED else links.unlike_video
            weights[state[:2]] += round(100 * sure)
    return State(*weights.most_common(1)[0][0])
