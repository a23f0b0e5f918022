"""Takes the judder of soft pulldown out of the frames' times."""

from fractions import Fraction
from itertools import pairwise

from videodeblock.media.input.index import Index

_SPAN = 20  # frames: a multiple of the periods of all usual pulldowns


def even_time(index: Index, number: int, soft_rate: str | None) -> Fraction:
    """As late as the frames around it would have it at an even rate."""
    own = index.time(number)
    if index.track.codec != "mpeg2video":
        return own
    index.has(number + _SPAN)
    table = index.table
    last = min(max(number + _SPAN // 2, table.first + _SPAN), table.stop - 1)
    count = min(_SPAN, (last - table.first) // 2 * 2)
    steps = [
        after - before for before, after in pairwise(table.times[last - count - table.first : last + 1 - table.first])
    ]
    if not steps or not 1.4 < max(steps) / min(steps) < 1.6:
        return own
    period, reach = Fraction(sum(steps), count) * index.tick, 3
    if soft_rate and abs(period - 1 / Fraction(soft_rate)) * count < min(steps) * index.tick * 0.45:
        period, reach = 1 / Fraction(soft_rate), _SPAN // 2
    nearby = range(max(number - reach, last - count), min(number + reach, last) + 1)
    due = (index.time(other) + (number - other) * period for other in nearby)
    return max([own, *(time for time in due if time < own + period / 2)])
