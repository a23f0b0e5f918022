"""Deinterlacing and inverse telecine, on frames of one size."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice

import av
import cv2
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import plane_views, planes_of, to_av

_BLOCK = 32  # the most changed block tells a new frame from a repeated one, however little moves


def deinterlace(frames: Iterable[Frame], mode: str, top_first: bool) -> Iterator[Frame]:
    """`bob` gives two frames for each. `film` matches fields, and interpolates only where none match."""
    order = "tff" if top_first else "bff"
    frames = _match_fields(frames, order) if mode == "film" else (replace(frame, interlaced=True) for frame in frames)
    text = f"bwdif=mode={'send_field' if mode == 'bob' else 'send_frame'}:parity={order}:deint=interlaced"
    for frame, part, picture in _filtered(frames, text, order, 2 if mode == "bob" else 1):
        duration = frame.duration / (2 if mode == "bob" else 1)
        frame = replace(
            frame, time=frame.time + part * duration, duration=duration, captions=b"" if part else frame.captions
        )
        planes, pixel_format = planes_of(picture)
        yield replace(frame, planes=planes, format=pixel_format, interlaced=False, source=None)


def _filtered(
    frames: Iterable[Frame], text: str, order: str, parts: int = 1
) -> Iterator[tuple[Frame, int, av.VideoFrame]]:
    """Each of a graph's results with its source, and which of that one's results it is."""
    graph, setter, waiting = None, None, deque[tuple[Frame, int]]()
    for number, frame in enumerate(chain(frames, [None])):
        picture = None
        if frame is not None:
            picture = to_av(frame)
            graph, setter = graph or FilterGraph(text, picture), setter or FilterGraph(f"setfield={order}", picture)
            picture = next(setter.push(picture, number)) if frame.interlaced else picture
            waiting += ((frame, part) for part in range(parts))
        yield from ((*waiting.popleft(), filtered) for filtered in (graph.push(picture, number) if graph else ()))


def _match_fields(frames: Iterable[Frame], order: str) -> Iterator[Frame]:
    """`interlaced` stays set where a frame is still combed. fieldmatch takes 8 bits, so it only chooses the fields."""
    nearby: dict[int, tuple[Frame, np.ndarray]] = {}

    def judged() -> Iterator[Frame]:
        for frame in frames:
            shift, name = frame.layout.depth - 8, frame.format
            planes = tuple((plane >> shift).astype(np.uint8) if shift else plane for plane in frame.planes)
            shallow = replace(frame, planes=planes, format=at_depth(name, 8), interlaced=True)
            nearby[frame.index] = frame, planes[0]
            yield shallow

    for shallow, _, picture in _filtered(judged(), f"fieldmatch=order={order}:combmatch=full", order):
        number, luma = shallow.index, plane_views(picture)[0]
        planes = [plane.copy() for plane in nearby[number][0].planes]
        for parity in (0, 1):
            sources = (nearby[other] for other in (number, number - 1, number + 1) if other in nearby)
            chosen = next(
                (frame for frame, its in sources if np.array_equal(its[parity::2], luma[parity::2])), nearby[number][0]
            )
            for plane, other in zip(planes, chosen.planes):
                plane[parity::2] = other[parity::2]
        yield replace(nearby[number][0], planes=tuple(planes), interlaced=picture.interlaced_frame)
        nearby.pop(number - 1, None)


def decimate(frames: Iterable[Frame], cycle: int, rate: Fraction) -> Iterator[Frame]:
    """Drops from each cycle the frames that change least, until the rest fill its time at this rate."""
    frames, previous = iter(frames), None
    while group := list(islice(frames, cycle)):
        start, span = group[0].time, sum(frame.duration for frame in group)
        changes = [_change(*pair) for pair in zip([previous, *group], group)]
        count = max(min(round(span * rate), len(group)), 1)
        kept = sorted(np.argsort(changes, kind="stable")[-count:].tolist())
        is_even = span * rate < cycle + 1  # or else a picture stands still in it
        for place, (chosen, stop) in enumerate(zip(kept, [*kept[1:], len(group)])):
            captions = b"".join(frame.captions for frame in group[chosen if place else 0 : stop])
            period = 1 / rate if abs(span * rate - count) < Fraction(1, 2) else span / count
            timed = replace(group[chosen], time=start + place * period, duration=period) if is_even else group[chosen]
            yield replace(timed, index=group[place].index, captions=captions)
        previous = group[-1]


def _change(before: Frame | None, after: Frame) -> float:
    if before is None:
        return np.inf
    difference = cv2.absdiff(before.planes[0], after.planes[0]).astype(np.float32)
    size = max(after.width // _BLOCK, 1), max(after.height // _BLOCK, 1)
    return float(cv2.resize(difference, size, interpolation=cv2.INTER_AREA).max())
