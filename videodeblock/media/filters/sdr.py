"""Maps HDR to SDR."""

import threading
from dataclasses import replace

import cv2
import numpy as np

from videodeblock.core.colour import BT709, Colour
from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av
from videodeblock.media.video_format import VideoFormat

_GRAPH = "scale=out_transfer=bt709:out_primaries=bt709:out_color_matrix=bt709:out_range=tv"
_SDR = Colour(False, BT709, BT709, BT709)
_BT2020, _PQ = 9, 16
_WHITE, _USUAL_PEAK = 203, 1000  # nits


class ToSdr:
    """FFmpeg takes seconds to build its table, so one graph serves all frames."""

    def __init__(self, source: VideoFormat) -> None:
        self.video = replace(source, colour=_SDR, mastering_display=None, light_level=None)
        self._colour, self._lock = replace(source.colour, primaries=_BT2020), threading.Lock()
        stated = (source.light_level or [0])[0] or (source.mastering_display or [0])[-1]
        self._peak = max(stated or _USUAL_PEAK, 2 * _WHITE)
        self._graph: FilterGraph | None = None

    def __call__(self, frame: Frame) -> Frame:
        """PyAV cannot tell FFmpeg the peak of PQ, for which it would assume 10,000 nits and give a dim picture."""
        is_pq = self._colour.transfer == _PQ and not frame.layout.rgb
        picture = to_av(replace(_rolled_off(frame, self._peak) if is_pq else frame, colour=self._colour))
        with self._lock:
            intent = "relative_colorimetric" if is_pq else "perceptual"
            self._graph = self._graph or FilterGraph(f"{_GRAPH}:intent={intent},format={frame.format}", picture)
            [mapped] = self._graph.push(picture)
        return replace(frame, planes=planes_of(mapped)[0], colour=_SDR)


def _rolled_off(frame: Frame, peak: float) -> Frame:
    """By BT.2390's EETF on luma, which brings the peak down to white."""
    from scipy.interpolate import CubicHermiteSpline  # slow to import

    unit, codes = 2 ** (frame.layout.depth - 8), np.arange(2**frame.layout.depth)
    black, span = (0, codes[-1]) if frame.colour.full_range else (16 * unit, 219 * unit)
    signal, most = np.maximum(codes - black, 1e-3) / span / _pq(peak), _pq(_WHITE) / _pq(peak)
    knee = 1.5 * most - 0.5
    spline = CubicHermiteSpline([knee, 1], [knee, most], [1, 0])
    ratio = (np.where(signal < knee, signal, spline(np.minimum(signal, 1))) / signal).astype(np.float32)[
        frame.planes[0]
    ]
    planes = [
        np.rint((plane - np.float32(zero)) * cv2.resize(ratio, plane.shape[::-1]) + zero).astype(plane.dtype)
        for plane, zero in zip(frame.planes[: frame.layout.components], (black, 128 * unit, 128 * unit))
    ]
    return frame.with_planes([*planes, *frame.planes[len(planes) :]])


def _pq(nits: float) -> float:
    power = (nits / 10_000) ** (2610 / 16384)
    return ((3424 / 4096 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
