"""Chapters, from a container or from a disc's tables."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from av.container import InputContainer

from videodeblock.core.errors import UsageError
from videodeblock.media.input.demuxer import as_fraction
from videodeblock.media.input.dvd import Title
from videodeblock.media.input.video_input import VideoInput

_MILLISECOND = Fraction(1, 1000)


class Chapter(NamedTuple):
    start: Fraction
    end: Fraction
    """On the source's clock."""
    tags: dict[str, str]


def read_chapters(source: VideoInput, opened: InputContainer) -> list[Chapter]:
    if source.title:
        times = _disc_times(source, source.title)
        spans = enumerate(pairwise(times), 1)
        return [Chapter(*span, {"title": f"Chapter {number}"}) for number, span in spans if span[0] < span[1]]
    return [
        Chapter(each["start"] * (unit := as_fraction(each["time_base"])), each["end"] * unit, each["metadata"])
        for each in opened.chapters()
    ]


def chapter_starts(source: VideoInput) -> list[int]:
    """The first frame of each, and the film's length. The first chapter has all that comes before it."""
    with closing(source.demuxer()) as demuxer:
        times = sorted(chapter.start for chapter in read_chapters(source, demuxer.container))
    index = source.index
    starts = {index.frame_at(time - index.origin * index.tick - _MILLISECOND) for time in times[1:]}
    return sorted({0, *starts, len(index)})


def chapter_frames(source: VideoInput, chapters: range) -> range:
    """They are counted from 1. A range that is left open stops at `sys.maxsize`."""
    starts = chapter_starts(source)
    if max(chapters.start, chapters.stop - 1 if chapters.stop < sys.maxsize else 0) >= len(starts):
        count = len(starts) - 1
        raise UsageError(f"{source.source.name} has {f'only {count} chapters' if count > 1 else 'no chapters'}")
    return range(starts[chapters.start - 1], starts[min(chapters.stop, len(starts)) - 1])


def _disc_times(source: VideoInput, title: Title) -> list[Fraction]:
    """Of each chapter's first frame, and of the end. Past the index, as the disc states them."""
    index, table = source.index, source.index.table
    # Running maxima can be searched, though frames are reordered and some packets have no position.
    positions, packets = (np.maximum.accumulate(np.array(column)) for column in (table.positions, table.packets))
    frames = [*np.searchsorted(packets, np.searchsorted(positions, title.chapter_offsets())).tolist(), table.stop]
    stretch = round(title.rate) / title.rate
    times = [
        index.time(min(frame, table.stop)) if frame < table.stop or table.complete else Fraction(stated) * stretch
        for frame, stated in zip(frames, (*title.chapters, title.seconds))
    ]
    return [index.origin * index.tick + time for time in times]


def cut_chapters(chapters: Iterable[Chapter], zero: Fraction, end: Fraction | None) -> Iterator[Any]:
    """As PyAV takes them."""
    for number, chapter in enumerate(chapters, 1):
        first, last = max(chapter.start, zero), chapter.end if end is None else min(chapter.end, end)
        if first < last or first == chapter.start == chapter.end == last:
            start, stop = (round((time - zero) / _MILLISECOND) for time in (first, last))
            yield {"id": number, "start": start, "end": stop, "time_base": _MILLISECOND, "metadata": chapter.tags}
