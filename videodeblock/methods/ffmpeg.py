"""The `ffmpeg` method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.method import FARTHEST, Method, option
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.window import Window
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av


@dataclass(frozen=True)
class Ffmpeg(Method):
    """Any filter graph of the FFmpeg that comes with PyAV."""

    graph: str = option("deblock", "in braces, such as {deblock=filter=strong}")
    past: int = option(0, "earlier frames to give a temporal filter", high=FARTHEST)
    future: int = option(0, "later frames to give a temporal filter", high=FARTHEST)

    needs_compression = False

    def restore(self, window: Window, estimate: Planes) -> Planes:
        offsets = sorted([0, *window.offsets(self.past, self.future)])
        frames = [window.pictures[offset].frame if offset else window.picture.to_frame(estimate) for offset in offsets]
        return Picture(replace(filter_frames(self.graph, frames)[offsets.index(0)], interlaced=False)).planes


def filter_frames(text: str, frames: Sequence[Frame]) -> list[Frame]:
    """Filters a short run of like frames with a graph that keeps their number and size."""
    pictures = [to_av(frame) for frame in frames]
    graph = FilterGraph(text, pictures[0])
    filtered = [out for number, picture in enumerate([*pictures, None]) for out in graph.push(picture, number)]
    if [(out.width, out.height) for out in filtered] != [(frame.width, frame.height) for frame in frames]:
        raise UsageError(f"the filter graph {text!r} must keep the number and the size of the frames")
    return [frame.with_planes(planes_of(out.reformat(format=frame.format))[0]) for frame, out in zip(frames, filtered)]
