"""Deinterlacing and inverse telecine."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av

CYCLE = 5  # of telecine; deinterlacing may start at any multiple of it

# For each mode: its filters, and how many input frames pass for each one that comes out.
_DEINTERLACERS = {
    "single": ("bwdif=mode=send_frame:parity={order}:deint=all", Fraction(1)),
    "bob": ("bwdif=mode=send_field:parity={order}:deint=all", Fraction(1, 2)),
    "film": (
        "setfield={order},fieldmatch=order={order}:combmatch=full,bwdif=mode=send_frame:deint=interlaced,decimate",
        Fraction(5, 4),
    ),
}


def deinterlaced_rate(mode: str | None, rate: Fraction) -> Fraction:
    return rate / _DEINTERLACERS[mode][1] if mode else rate


def deinterlace(frames: Iterable[Frame], mode: str, top_first: bool) -> Iterator[Frame]:
    """From frames of one size. Each result keeps the index of the frame in which its time falls."""
    filters, stride = _DEINTERLACERS[mode]
    graph, waiting, position = None, {}, Fraction(0)
    for number, frame in enumerate(chain(frames, [None])):
        picture = None
        if frame is not None:
            waiting[number], picture = frame, to_av(frame, reuse_source=True)
            graph = graph or FilterGraph(
                filters.format(order="tff" if top_first else "bff") + ",setfield=prog", picture
            )
        for filtered in graph.push(picture, number) if graph else ():
            whole = min(int(position), max(waiting))
            waiting = {at: kept for at, kept in waiting.items() if at >= whole}
            source = waiting[whole]
            planes, pixel_format = planes_of(filtered)
            time, duration = source.time + (position - whole) * source.duration, source.duration * stride
            yield replace(
                source,
                planes=planes,
                format=pixel_format,
                time=time,
                duration=duration,
                interlaced=False,
                source=filtered,
            )
            position += stride
