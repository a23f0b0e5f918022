"""The user's own filter graph. It sees what FFmpeg would show it: the picture upright, with its true times."""

import gc
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import chain, compress, islice

import av
import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.graph import FieldOrders, FilterGraph, filters_in
from videodeblock.media.filters.reach import is_spatial, may_forget
from videodeblock.media.pixels import colour_of, planes_of, to_av
from videodeblock.media.video_format import VideoFormat

RUN_IN = 8
"""The frames to either side that a graph may depend on, and still be started anywhere."""

_TIME_BASE = Fraction(1, 120_000)
_TRIAL_FRAMES = 30
_MOST_HELD = 130  # frames; no filter's window is wider than twice that
_SAR_SCALE = 30_000
_TURNS = "transpose=cclock_flip", "hflip", "vflip"


@dataclass(frozen=True)
class UserGraph:
    """It may change anything but the number of frames and their times."""

    text: str
    source: VideoFormat
    video: VideoFormat
    """Of its results."""
    reach: float
    """How many earlier frames it must have seen: none, `RUN_IN`, or all."""

    def run(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame, filtered in _pairs(self.text, frames, self.source):
            planes, pixel_format = planes_of(filtered)
            own = frame.bottom_first if frame.interlaced else self.source.field_order == "bottom"
            is_swapped = (self.source.field_order == "bottom") != (self.video.field_order == "bottom")
            frame = replace(frame, planes=planes, format=pixel_format, colour=colour_of(filtered))
            frame = replace(frame, bottom_first=own != is_swapped)
            yield replace(frame, interlaced=filtered.interlaced_frame, aspect=self.video.aspect, rotation=0)


@lru_cache(maxsize=8)
def try_graph(text: str, source: VideoFormat) -> UserGraph:
    """Finds out what it does from trials on frames that are made up, and refuses what cannot come out right."""
    if source.display_matrix and all(source.display_matrix[:2]):
        raise UsageError("the video is shown at a slant, and a filter graph needs it upright or at a quarter turn")
    blank = _flat(source)
    [picture] = deque(_results(text, [blank] * (2 if is_spatial(text) else _TRIAL_FRAMES), source), maxlen=1)
    video = replace(
        source,
        width=picture.width,
        height=picture.height,
        format=planes_of(picture)[1],
        colour=colour_of(picture),
        aspect=_aspect(text, source, picture),
        field_order=_field_order(text, source, picture),
        display_matrix=None,
    )
    reach = 0 if is_spatial(text) else RUN_IN if may_forget(text) and _forgets(text, source) else math.inf
    return UserGraph(text, source, video, reach)


def _aspect(text: str, source: VideoFormat, picture: av.VideoFrame) -> Fraction | None:
    """PyAV does not show a frame's SAR, but a filter can turn it into a width."""
    tail = f"crop=4:4,format=gray,pad=w='4+{_SAR_SCALE}*min(sar,8)'"
    aspect = Fraction(next(_results(text, [_flat(source)] * _TRIAL_FRAMES, source, tail)).width - 4, _SAR_SCALE)
    own = source.aspect or Fraction(1)
    same_shape = own * Fraction(source.width * picture.height, source.height * picture.width)
    likely = (each for each in (own, same_shape) if abs(each - aspect) * _SAR_SCALE <= 1)
    aspect = next(likely, aspect.limit_denominator(200))
    return aspect if source.aspect or aspect != 1 else None


def _field_order(text: str, source: VideoFormat, picture: av.VideoFrame) -> str | None:
    """Filters pass the flags on, whatever they do to the lines. So this looks where a brighter bottom field goes."""
    if not picture.interlaced_frame:
        return None
    is_top_first = not FieldOrders().is_bottom_first(picture)
    if source.field_order:
        plain, striped = _flat(source), _flat(source)
        striped.planes[0][1::2] += 2 ** (plain.layout.depth - 2)
        before, after = (_luma(text, [frame] * _TRIAL_FRAMES, source, 0) for frame in (plain, striped))
        top, bottom = ((after - before)[parity::2].mean() for parity in (0, 1))
        if abs(bottom - top) < abs(bottom + top) / 2:
            raise UsageError(
                f"the filter graph {text!r} mixes the two fields: deinterlace first, or scale with interl=1; "
                "if the picture is not really interlaced, begin the graph with setfield=prog"
            )
        # fieldorder alone changes the flag to suit the lines that it moves.
        is_reordered = "fieldorder" in dict(filters_in(text)) and is_top_first != (source.field_order == "top")
        is_top_first ^= bool(abs(top) > abs(bottom)) != is_reordered
    return "top" if is_top_first else "bottom"


def _forgets(text: str, source: VideoFormat) -> bool:
    """Whether a frame comes out of a short run as it does out of a long one. Denoisers act only on faint noise."""
    flat, middle = _flat(source), 3 * RUN_IN
    strengths = np.geomspace(2, 60, source.width) * 2 ** (flat.layout.depth - 8)

    def noisy(number: int) -> Frame:
        rng, luma = np.random.default_rng(number), flat.planes[0]
        noise = (strengths * (rng.random((16, source.width)) + rng.random())).astype(luma.dtype)
        return flat.with_planes([luma + np.resize(noise, luma.shape), *flat.planes[1:]])

    short = map(noisy, range(middle - RUN_IN, middle + RUN_IN + 1))
    return np.array_equal(
        _luma(text, short, source, RUN_IN), _luma(text, map(noisy, range(2 * middle + 1)), source, middle)
    )


def _flat(video: VideoFormat) -> Frame:
    layout = layout_of(video.format)
    shapes = layout.shapes(video.height, video.width) + [(video.height, video.width)] * layout.alpha
    levels = [2 ** (layout.depth - 2)] + [2 ** (layout.depth - 1)] * 3
    planes = (np.full(*pair, np.uint8 if layout.depth == 8 else np.uint16) for pair in zip(shapes, levels))
    return Frame(tuple(planes), video.format, duration=1 / video.rate, colour=video.colour)


def _luma(text: str, frames: Iterable[Frame], video: VideoFormat, number: int) -> np.ndarray:
    return planes_of(next(islice(_results(text, frames, video), number, None)))[0][0].astype(float)


def _results(text: str, frames: Iterable[Frame], video: VideoFormat, tail: str = "") -> Iterator[av.VideoFrame]:
    timed = (replace(frame, time=number / video.rate) for number, frame in enumerate(frames))
    return (picture for _, picture in _pairs(text, timed, video, tail))


def _pairs(
    text: str, frames: Iterable[Frame], video: VideoFormat, tail: str = ""
) -> Iterator[tuple[Frame, av.VideoFrame]]:
    refusal = UsageError(f"the filter graph {text!r} must keep the number and the times of the frames")
    flags = {"top": "tff", "bottom": "bff", None: "prog"}[video.field_order]
    texts = f"setfield={flags}", *compress(_TURNS, video.orientation), text, tail
    graph, waiting = None, deque[Frame]()
    gc.collect(1)  # PyAV's graphs are cycles that hold frames, and each jump leaves one behind
    for frame in chain(frames, [None]):
        picture, pts = None, 0
        if frame is not None:
            picture, pts = to_av(frame), round(frame.time / _TIME_BASE)
            graph = graph or FilterGraph(texts, picture, _TIME_BASE, video.rate, video.aspect or Fraction(1))
            waiting.append(frame)
        for filtered in graph.push(picture, pts) if graph else ():
            if not waiting or abs((filtered.time or 0) - float(waiting[0].time)) > 0.6 * float(waiting[0].duration):
                raise refusal
            yield waiting.popleft(), filtered
        if len(waiting) > (0 if frame is None else _MOST_HELD):
            raise refusal
