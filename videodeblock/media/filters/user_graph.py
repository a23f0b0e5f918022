"""The user's own filter graph, run on the stream of frames."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import chain

import av
import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.graph import FilterGraph, is_top_field_first
from videodeblock.media.pixels import colour_of, planes_of, to_av
from videodeblock.media.video_format import VideoFormat

_TIME_BASE = Fraction(1, 120_000)
_TRIAL_FRAMES = 30
_SAR_SCALE = 30_000


def run_graph(text: str, frames: Iterable[Frame], video: VideoFormat) -> Iterator[Frame]:
    """The graph sees true times, and may change anything but them and the number of frames."""
    for frame, filtered in _pairs(text, frames, video):
        planes, pixel_format = planes_of(filtered)
        colour, interlaced = colour_of(filtered), filtered.interlaced_frame
        yield replace(frame, planes=planes, format=pixel_format, colour=colour, interlaced=interlaced, source=None)


@lru_cache(maxsize=8)
def filtered_format(text: str, video: VideoFormat) -> VideoFormat:
    """From a trial on blank frames, which also refuses a graph that does not keep them all."""
    layout = layout_of(video.format)
    shapes = layout.shapes(video.height, video.width) + [(video.height, video.width)] * layout.alpha
    planes = tuple(np.zeros(shape, np.uint8 if layout.depth == 8 else np.uint16) for shape in shapes)
    blank = Frame(planes, video.format, duration=1 / video.rate, colour=video.colour)
    frames = [replace(blank, time=number / video.rate) for number in range(_TRIAL_FRAMES)]
    [(_, picture)] = deque(_pairs(text, frames, video), maxlen=1)
    # PyAV does not show a frame's SAR, but a filter can turn it into a width.
    _, measured = next(_pairs(text, frames, video, f"crop=4:4,format=gray,pad=w='4+{_SAR_SCALE}*min(sar,8)'"))
    aspect = Fraction(measured.width - 4, _SAR_SCALE)
    same_shape = (video.aspect or 1) * Fraction(video.width * picture.height, video.height * picture.width)
    likely = (each for each in (video.aspect or Fraction(1), same_shape) if abs(each - aspect) * _SAR_SCALE <= 1)
    aspect = next(likely, aspect.limit_denominator(200))
    return replace(
        video,
        width=picture.width,
        height=picture.height,
        format=planes_of(picture)[1],
        colour=colour_of(picture),
        aspect=aspect if video.aspect or aspect != 1 else None,
        field_order=("top" if is_top_field_first(picture) else "bottom") if picture.interlaced_frame else None,
    )


def _pairs(
    text: str, frames: Iterable[Frame], video: VideoFormat, tail: str = ""
) -> Iterator[tuple[Frame, av.VideoFrame]]:
    refusal = UsageError(f"the filter graph {text!r} must keep the number and the times of the frames")
    flags = {"top": "tff", "bottom": "bff", None: "prog"}[video.field_order]
    graph, waiting = None, deque[Frame]()
    for frame in chain(frames, [None]):
        picture, pts = None, 0
        if frame is not None:
            picture, pts = to_av(frame), round(frame.time / _TIME_BASE)
            texts = f"setfield={flags}", text, tail
            graph = graph or FilterGraph(texts, picture, _TIME_BASE, video.rate, video.aspect or Fraction(1))
            waiting.append(frame)
        for filtered in graph.push(picture, pts) if graph else ():
            if not waiting or abs((filtered.time or 0) - float(waiting[0].time)) > 0.6 * float(waiting[0].duration):
                raise refusal
            yield waiting.popleft(), filtered
    if waiting:
        raise refusal
