"""Makes whole frames from fields: by interpolating the missing lines, or by finding the field that matches.

Each result is a function of a frame and its two neighbours, for which None stands at the film's ends. The objects only
keep FFmpeg's filters open between calls, so each serves one thread at a time.
"""

from collections.abc import Callable
from dataclasses import replace

import av
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import plane_views, planes_of, to_av

Three = tuple[Frame | None, Frame, Frame | None]


class Bwdif:
    def __init__(self, top_first: bool, both_fields: bool) -> None:
        """Without `both_fields`, only the first field's moment can be asked for."""
        mode, self._first = "send_field" if both_fields else "send_frame", int(not top_first)
        self._filter = _SlidingFilter(f"bwdif=mode={mode}:parity={'tff' if top_first else 'bff'}", to_av)

    def whole_frame(self, frames: Three, parity: int) -> Frame:
        """The middle frame at the moment of its top field (`parity` 0) or its bottom one."""
        planes, pixel_format = planes_of(self._filter.results(frames)[parity != self._first])
        return replace(frames[1], planes=planes, format=pixel_format, interlaced=False, source=None)


class FieldMatcher:
    def __init__(self, top_first: bool) -> None:
        text = f"fieldmatch=order={'tff' if top_first else 'bff'}:combmatch=full"
        self._filter = _SlidingFilter(text, lambda frame: to_av(_in_8_bits(frame)))

    def matched(self, frames: Three) -> Frame:
        """`interlaced` stays set if it is still combed. fieldmatch takes 8 bits, so it only chooses the fields."""
        [picture], (before, frame, after) = self._filter.results(frames), frames
        luma, planes = plane_views(picture)[0], [plane.copy() for plane in frame.planes]
        for field in (np.s_[0::2], np.s_[1::2]):
            nearby = filter(None, (frame, before, after))
            same = (
                each
                for each in nearby
                if np.array_equal(each.planes[0][field] >> (frame.layout.depth - 8), luma[field])
            )
            for plane, chosen in zip(planes, next(same, frame).planes):
                plane[field] = chosen[field]
        return replace(frame, planes=tuple(planes), interlaced=picture.interlaced_frame, source=None)


class _SlidingFilter:
    """A filter that holds one frame back. While the three frames slide along the film, it is sent each only once."""

    def __init__(self, text: str, convert: Callable[[Frame], av.VideoFrame]) -> None:
        self._text, self._convert, self._sent = text, convert, 0
        self._last: tuple[Frame | None, ...] = (None,) * 3
        self._results: list[av.VideoFrame] = []

    def results(self, frames: Three) -> list[av.VideoFrame]:
        """For the middle frame."""
        if frames != self._last:
            is_next = frames[:2] == self._last[1:]
            if not is_next and None in (frames[0], self._last[2]):  # a film's ends need a graph's own
                self._graph = FilterGraph(self._text, self._convert(frames[1]))
            for frame in [frames[2]] if is_next else [*filter(None, frames[:2]), frames[2]]:
                self._results = list(self._graph.push(self._convert(frame) if frame else None, self._sent))
                self._sent += 1
            self._last = frames
        return self._results


def _in_8_bits(frame: Frame) -> Frame:
    shift = frame.layout.depth - 8
    planes = tuple((plane >> shift).astype(np.uint8) if shift else plane for plane in frame.planes)
    return replace(frame, planes=planes, format=at_depth(frame.format, 8))
