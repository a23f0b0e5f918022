"""What is shown of each of the input's frames, and when. The decoded frames tell, so counting restores none."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from videodeblock.analysis.scan.cadence import CYCLE, INTERLACED, PROGRESSIVE, TELECINE, State, follow_cadence
from videodeblock.analysis.scan.links import Pair, compare_fields, thumbnails
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.scan.choice import Scan
from videodeblock.clip.finished.scan.pulldown import even_time
from videodeblock.clip.values import AUTO

CONTEXT = 10  # frames to either side of a cycle.

_SURE = 0.5
_LONGEST_VIDEO_PERIOD = 1 / 24.5


class Moment(NamedTuple):
    time: Fraction
    duration: Fraction
    made_of: Literal["frame", "match", "first", "second"] = "frame"
    """The frame as it is, its first field with the second of the frame before, or one field."""
    state: State = State(PROGRESSIVE)


class Moments:
    """Not safe from several threads."""

    def __init__(self, clip: DecodedClip, scan: Scan) -> None:
        self._clip, self._index, self._scan = clip, clip.index, scan
        self._thumbnails = lru_cache(2)(lambda index: thumbnails(clip.stated(index)))
        self._seen, self._cycle = lru_cache(8 * CONTEXT)(self._look_at), lru_cache(16)(self._make_cycle)

    def __getitem__(self, index: int) -> list[Moment]:
        moments = self._cycle((index - self._scan.phase) // CYCLE)[index]
        if not self._scan.constant_rate:
            return moments
        rate, is_last = Fraction(self._scan.constant_rate), not self._index.has(index + 1)
        return [
            moment._replace(time=slot / rate, duration=1 / rate)
            for moment in moments
            for first in [_slot(moment.time, rate)]
            for slot in range(first, max(_slot(moment.time + moment.duration, rate), first + (is_last and not first)))
        ]

    def _look_at(self, index: int) -> tuple[Pair, bool]:
        before = self._thumbnails(index - 1) if index else None
        return compare_fields(before, self._thumbnails(index)), self._clip.stated(index).interlaced

    def _make_cycle(self, cycle: int) -> dict[int, list[Moment]]:
        scan, start = self._scan, self._scan.phase + CYCLE * cycle
        indices = list(self._clip.numbers(max(start, 0), start + CYCLE))
        times = [even_time(self._index, at, scan.soft_rate) - Fraction(scan.lead) for at in (*indices, indices[-1] + 1)]
        if not scan.deinterlace:
            return {index: [Moment(time, end - time)] for index, (time, end) in zip(indices, pairwise(times))}
        around = list(self._clip.numbers(max(start - CONTEXT, 0), start + CYCLE + CONTEXT))
        pairs, flags = zip(*map(self._seen, around))
        order = None if scan.field_order is None else scan.field_order == "bottom"
        states = follow_cadence(pairs, flags, State(scan.cadence, scan.bottom_first), order)
        for at, (state, pair) in enumerate(zip(states[1:], pairs[1:])):  # a cut tells nothing of the frame after it
            if state.cadence == INTERLACED and pair.orders[state.bottom_first].earlier > _SURE:
                states[at] = state
        own = slice(indices[0] - around[0], indices[-1] + 1 - around[0])
        moments = [
            self._moments_of(Moment(time, end - time, "frame", state), pair, following, is_flagged)
            for (time, end), state, pair, following, is_flagged in zip(
                pairwise(times), states[own], pairs[own], [*pairs[1:], Pair()][own], flags[own]
            )
        ]
        if scan.deinterlace in (AUTO, "film") and (times[-1] - times[0]) / len(indices) < _LONGEST_VIDEO_PERIOD:
            self._drop_repeat(moments, pairs[own], is_last=not self._index.has(indices[-1] + 1))
        return dict(zip(indices, moments))

    def _moments_of(self, moment: Moment, pair: Pair, following: Pair, is_flagged: bool) -> list[Moment]:
        scan, state = self._scan, moment.state
        if state.cadence == PROGRESSIVE:
            combed = [own.later + after.earlier for own, after in zip(pair.orders, following.orders)]
            order = scan.bottom_first if scan.field_order or combed[0] == combed[1] else combed[1] > combed[0]
            moment = moment._replace(state=(state := state._replace(bottom_first=order)))
        if scan.deinterlace == "bob" or (scan.deinterlace, state.cadence) == (AUTO, INTERLACED):
            half = moment._replace(duration=moment.duration / 2, made_of="first")
            return [half, half._replace(time=half.time + half.duration, made_of="second")]
        if scan.deinterlace == "single" or state.cadence == INTERLACED:
            return [moment._replace(made_of="first")]
        if state.cadence == scan.cadence == PROGRESSIVE and not is_flagged:
            return [moment]
        # An edit may break the cadence, and leave a field with no partner.
        links, after = pair.orders[state.bottom_first], following.orders[state.bottom_first]
        is_whole = links.later + after.earlier < 2 * _SURE
        can_match = pair != Pair() and links.between < (1 if state.matches[1] else _SURE)
        is_safer = links.between > min(links.later, after.earlier) or not links.later + after.earlier
        if is_whole and (state.matches[2] or not can_match or is_safer):
            return [moment]
        return [moment._replace(made_of="match" if can_match else "first")]

    def _drop_repeat(self, moments: list[list[Moment]], pairs: Sequence[Pair], is_last: bool) -> None:
        """One at most, so that film keeps its rate. The frames of film around it share its time."""
        states, scan = [each[0].state for each in moments], self._scan
        is_told = (scan.deinterlace, scan.cadence) == ("film", TELECINE)
        is_film = [state.cadence == TELECINE or (is_told and state.cadence == PROGRESSIVE) for state in states]
        changes = [pair.changes[state.bottom_first] for pair, state in zip(pairs, states)]
        *_, second, most = [0.0, 0.0, *sorted(change for change in changes if change < math.inf)]
        repeats = [
            (not state.repeats, change, at)
            for at, (state, pair, change) in enumerate(zip(states, pairs, changes))
            if is_film[at] and change < math.inf
            if (state.repeats and change < max(0.6 * second, most / 20)) or pair.motion < 0.7 or change < second / 20
        ]
        if not repeats and not (is_last and all(is_film) and len(moments) < CYCLE):
            return
        repeat = min(repeats)[2] if repeats else None
        first = max((at + 1 for at in range(repeat or 0) if not is_film[at]), default=0)
        run = range(first, next((at for at in range(first, len(moments)) if not is_film[at]), len(moments)))
        start, end = moments[first][0].time, moments[run[-1]][0].time + moments[run[-1]][0].duration
        kept, period = [at for at in run if at != repeat], (end - start) / len(run) * CYCLE / (CYCLE - 1)
        if not kept or max(moments[at][0].duration for at in run) > 1.3 * period:  # a picture stands still in it
            return
        times = [start + place * period for place in range(len(kept))]
        for at, (time, until) in zip(kept, pairwise([*times, times[-1] + period if is_last else end])):
            moments[at] = [moments[at][0]._replace(time=time, duration=until - time)]
        if repeat is not None:
            moments[repeat] = []


def _slot(time: Fraction, rate: Fraction) -> int:
    return math.floor(time * rate + Fraction(45, 100))  # no cadence puts a frame at .55
