"""The one list of chunks, which follows from the index alone."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import mode

from videodeblock.media.input.index import Index

_LEAST, _USUAL, _MOST = 125, 250, 375  # frames


def chunks_of(index: Index, first: int, stop: int | None, length: int | None) -> Iterator[range]:
    """Without a length, a chunk ends at a cut, or else at a key frame. The list from any chunk on is the same."""
    while (stop is None or first < stop) and index.has(first):
        reach = first + (length or _MOST + _LEAST)
        end = reach if index.has(reach) else len(index)
        end = end if stop is None else min(end, stop)
        if length is None and end - first > _MOST:
            end = _boundary(index, first, min(first + _MOST, end - _LEAST))
        yield range(first, end)
        first = end


def _boundary(index: Index, first: int, latest: int) -> int:
    table = index.table
    points = table.seek_points[table.seek_point_before(first) : table.seek_point_before(latest) + 1]
    gops = {after.frame: after.frame - before.frame for before, after in pairwise(points)}
    keys = [frame for frame in gops if frame >= first + _LEAST]
    if not keys:
        return min(first + _USUAL, latest)
    usual = mode(gops.values())  # an encoder ends a GOP early at a cut
    cuts = [frame for frame in keys if gops[frame] < usual]
    return min(cuts or keys, key=lambda frame: abs(frame - first - _USUAL))
