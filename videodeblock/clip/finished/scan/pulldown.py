"""Takes the judder of soft pulldown out of the frames' times."""

from fractions import Fraction
from itertools import pairwise

from videodeblock.media.input.index import Index

_SPAN = 20  # frames: a multiple of the periods of all usual pulldowns
_UNSURE = 2  # frames at a stream's end, whose times FFmpeg only guesses


def even_time(index: Index, number: int, soft_rate: str | None) -> Fraction:
    """Its place at an even rate, if it lies in a span of frames whose lengths follow a pattern."""
    own = index.time(number)
    if index.track.codec != "mpeg2video":
        return own
    index.has(number + _SPAN)
    table = index.table
    first, last = max(number - _SPAN - _UNSURE, table.first), min(number + _SPAN, table.stop)
    times = table.times[first - table.first : last + 1 - table.first]
    steps = [after - before for before, after in pairwise(times)]
    if not steps or max(steps) < 1.4 * min(steps):
        return own
    span, beyond = (
        min(_SPAN, (len(steps) - _UNSURE) // 4 * 4),
        _UNSURE * (table.complete and number + _UNSURE > table.stop),
    )
    starts = range(max(number - first - span - beyond, 0), min(number - first, len(steps) - span) + 1)
    for start in sorted(starts, key=lambda start: abs(first + start + span // 2 - number)) if span > 0 else ():
        if _is_pulldown(steps[start : start + span]):
            period = Fraction(times[start + span] - times[start], span) * index.tick
            period = 1 / Fraction(soft_rate) if soft_rate and abs(period * Fraction(soft_rate) - 1) < 0.003 else period
            middle = (Fraction(sum(times[start : start + span]), span) - index.origin) * index.tick
            return middle + (number - first - start - Fraction(span - 1, 2)) * period
    return own


def _is_pulldown(steps: list[int]) -> bool:
    """Frames of two fields and of three."""
    shortest = min(steps)
    is_long = [step > 1.25 * shortest for step in steps]
    repeats = any(is_long[lag:] == is_long[:-lag] for lag in (2, 4, 5, 10) if 2 * lag <= len(steps))
    return repeats and 1.4 < max(steps) / shortest < 1.6
