"""The time that is missing from a recording. A picture that stands while the sound plays on is a still, not a gap."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from videodeblock.media.input.demuxer import MPEG_SYSTEMS
from videodeblock.media.input.index import Index
from videodeblock.media.input.index.table import LEAST_GAP
from videodeblock.media.input.source import Source

_LEAST_FRAMES = 6
_ZEROS, _SEARCHED_BYTES = bytes(2048), 1 << 22
_JOINED_SLACK = 2  # seconds, by which the clock of a recording's next part may follow on


class Gap(NamedTuple):
    start: float
    """From the first frame."""
    seconds: float
    is_closed: bool
    """Or else the picture before it stands that long."""


def gaps_in(index: Index, source: Source, numbers: range) -> Iterator[Gap]:
    table, track, origin = index.table, index.track, float(index.origin * index.tick)
    times = np.array(table.times[numbers.start : min(numbers.stop + 1, table.stop)]) * float(index.tick)
    offset = 0
    for packet, later in table.jumps:
        start, seconds = float(table.stamps[packet] * track.time_base), float((offset - later) * track.time_base)
        if seconds > _JOINED_SLACK and times[0] < start < times[-1]:
            yield Gap(start - origin, seconds, True)
        offset = later
    period = float(1 / track.rate)
    for at in np.flatnonzero(np.diff(times) > max(LEAST_GAP, _LEAST_FRAMES * period)).tolist():
        start, end = times[at] + period, times[at + 1]
        if any(start < (still.start + still.stop) / 2 * track.time_base < end for still in source.stills):
            continue
        is_silent = any(min(end, stop) - max(start, first) > (end - start) / 3 for first, stop in table.silences)
        is_alone = not track.witnesses and (
            track.container in MPEG_SYSTEMS or _is_wiped(index, source, numbers.start + at)
        )
        if is_silent or is_alone:
            yield Gap(start - origin, end - start, False)


def _is_wiped(index: Index, source: Source, frame: int) -> bool:
    """Whether the bytes after it are zeros, as a rescued copy has them."""
    first, stop = (index.table.positions[packet] for packet in index.packets_of(frame, 2))
    return _ZEROS in source.read(first, min(stop - first, _SEARCHED_BYTES))
