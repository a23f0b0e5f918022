"""The frames of a filter graph, which are the same wherever it is started."""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from videodeblock.clip.base import BaseClip
from videodeblock.clip.finished.mapped import FinishedClip
from videodeblock.core.frame import Frame
from videodeblock.media.filters.user_graph import try_graph


class FilteredClip(FinishedClip):
    """One graph runs on while frames are asked for in order. After a jump, a new one starts as early as it must."""

    def __init__(self, source: BaseClip, text: str) -> None:
        super().__init__(source)
        self._graph = try_graph(text, source.video)
        self.video, self._lock, self._recent = self._graph.video, threading.Lock(), lru_cache(2)(self._filter)
        self.is_reframed, self.remembers = True, source.remembers or self._graph.reach == math.inf
        self._run: Iterator[Frame] | None = None
        self._next = 0

    def frame(self, number: int) -> Frame:
        with self._lock:
            return self._recent(number)

    def _filter(self, number: int) -> Frame:
        run, self._run = self._run, None  # one that fails is not gone on with
        if run is None or not 0 <= number - self._next <= self._graph.reach:
            self._next = number
            while number - self._next < self._graph.reach and self.source.has(self._next - 1):
                self._next -= 1
            run = self._graph.run(map(self.conformed, self.source.numbers(self._next, None)))
        frame = next(islice(run, number - self._next, None))
        self._run, self._next = run, number + 1
        return frame
