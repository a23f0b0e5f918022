"""The `ffmpeg` method. It lives here because methods proper know nothing of PyAV."""

from dataclasses import dataclass, replace

from videodeblock.media.filtering import filter_frames
from videodeblock.methods.base import FARTHEST, Method, option
from videodeblock.methods.picture import Picture, Planes
from videodeblock.methods.window import Window


@dataclass(frozen=True)
class Ffmpeg(Method):
    """Any filter graph of the FFmpeg that comes with PyAV."""

    graph: str = option("deblock", "in braces, such as {deblock=filter=strong}")
    past: int = option(0, "earlier frames to give a temporal filter", high=FARTHEST)
    future: int = option(0, "later frames to give a temporal filter", high=FARTHEST)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        offsets = sorted([0, *window.offsets(self.past, self.future)])
        frames = [window.pictures[offset].frame if offset else window.picture.to_frame(estimate) for offset in offsets]
        return Picture(replace(filter_frames(self.graph, frames)[offsets.index(0)], interlaced=False)).planes
