"""Maps HDR to SDR."""

import threading
from dataclasses import replace

from videodeblock.core.colour import BT709, Colour
from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av
from videodeblock.media.video_format import VideoFormat

_GRAPH = "scale=out_transfer=bt709:out_primaries=bt709:out_color_matrix=bt709:out_range=tv:intent=perceptual"
_SDR = Colour(False, BT709, BT709, BT709)
_BT2020 = 9


class ToSdr:
    """FFmpeg takes seconds to build its table, so one graph serves all frames."""

    def __init__(self, source: VideoFormat) -> None:
        self.video = replace(source, colour=_SDR, mastering_display=None, light_level=None)
        self._colour, self._lock = replace(source.colour, primaries=_BT2020), threading.Lock()
        self._graph: FilterGraph | None = None

    def __call__(self, frame: Frame) -> Frame:
        picture = to_av(replace(frame, colour=self._colour))
        with self._lock:
            self._graph = self._graph or FilterGraph(f"{_GRAPH},format={frame.format}", picture)
            [mapped] = self._graph.push(picture)
        return replace(frame, planes=planes_of(mapped)[0], colour=_SDR)
