"""Makes whole frames from fields: by interpolating the missing lines, or by finding the field that matches."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import av
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import plane_views, planes_of, to_av


def whole_frame(before: Frame | None, frame: Frame, after: Frame | None, parity: int, top_first: bool) -> Frame:
    """The frame at the moment of its top field (`parity` 0) or its bottom one. None stands for the film's ends."""
    if bool(parity) == top_first:  # a second field is a first one of the film played backwards
        before, after = after, before
    text = f"bwdif=mode=send_frame:parity={'bff' if parity else 'tff'}"
    *_, picture = _results(text, before, [frame], after)
    planes, pixel_format = planes_of(picture)
    return replace(frame, planes=planes, format=pixel_format, interlaced=False, source=None)


def match_fields(before: Frame | None, frames: Sequence[Frame], after: Frame | None, top_first: bool) -> list[Frame]:
    """`interlaced` stays set where a frame is still combed. fieldmatch takes 8 bits, so it only chooses the fields."""
    nearby = [before, *frames, after]
    shallow = [frame and _in_8_bits(frame) for frame in nearby]
    text = f"fieldmatch=order={'tff' if top_first else 'bff'}:combmatch=full"
    matched = []
    for at, picture in enumerate(_results(text, shallow[0], list(filter(None, shallow[1:-1])), shallow[-1]), 1):
        luma, planes = plane_views(picture)[0], [plane.copy() for plane in frames[at - 1].planes]
        for field in (np.s_[0::2], np.s_[1::2]):
            pairs = ((nearby[other], shallow[other]) for other in (at, at - 1, at + 1))
            same = (
                frame for frame, its in pairs if frame and its and np.array_equal(its.planes[0][field], luma[field])
            )
            for plane, chosen in zip(planes, next(same, frames[at - 1]).planes):
                plane[field] = chosen[field]
        matched.append(replace(frames[at - 1], planes=tuple(planes), interlaced=picture.interlaced_frame, source=None))
    return matched


def _results(text: str, before: Frame | None, frames: Sequence[Frame], after: Frame | None) -> Iterator[av.VideoFrame]:
    """For `frames`, of a filter that holds one frame back."""
    pictures = [to_av(frame) for frame in (before, *frames, after) if frame]
    graph, ending = FilterGraph(text, pictures[0]), [] if after else [None]
    results = (each for number, picture in enumerate(chain(pictures, ending)) for each in graph.push(picture, number))
    if before:
        next(results)
    return results


def _in_8_bits(frame: Frame) -> Frame:
    shift = frame.layout.depth - 8
    planes = tuple((plane >> shift).astype(np.uint8) if shift else plane for plane in frame.planes)
    return replace(frame, planes=planes, format=at_depth(frame.format, 8))
