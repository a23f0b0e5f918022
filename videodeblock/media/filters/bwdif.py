"""FFmpeg's bwdif, which is what a player would show of interlaced video."""

import threading
from collections.abc import Sequence

import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av


class Bwdif:
    """It keeps its graphs open, since PyAV frees them late. All frames must be of one size and format."""

    def __init__(self) -> None:
        self._graphs, self._lock, self._sent = dict[bool, FilterGraph](), threading.Lock(), 0

    def whole_frames(self, frames: Sequence[Frame], bottom_first: bool) -> list[tuple[np.ndarray, ...]]:
        """The planes for both fields of the middle one of three frames."""
        pictures = list(map(to_av, frames))
        with self._lock:
            if bottom_first not in self._graphs:
                self._graphs[bottom_first] = FilterGraph(f"bwdif=send_field:{int(bottom_first)}", pictures[0])
            for picture in pictures:
                results = list(self._graphs[bottom_first].push(picture, self._sent))
                self._sent += 1
        return [planes_of(each)[0] for each in results]
