"""Clips that give none, one or several frames for each of their source's."""

import threading
from abc import abstractmethod
from array import array
from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache
from itertools import count, takewhile

from videodeblock.clip.base import BaseClip
from videodeblock.clip.finished.mapped import FinishedClip
from videodeblock.clip.finished.pulldown import film_slots, soft_film_rate
from videodeblock.clip.span import ENDLESS
from videodeblock.core.frame import Frame
from videodeblock.media.input.index import Index


class RetimedClip(FinishedClip):
    """Frames are counted both ways from the source's frame `origin`, which keeps its number.

    So a part of a film need not count all that comes before it, and frames before the origin may have numbers below 0.
    """

    def __init__(self, source: BaseClip, origin: int) -> None:
        super().__init__(source)
        self.is_retimed, self._lock = True, threading.RLock()
        self._first, self._starts = origin, array("q", [origin])  # the number of each index from `_first` on

    @abstractmethod
    def _count(self, index: int) -> int: ...

    @abstractmethod
    def _make(self, index: int, part: int) -> Frame: ...

    def __len__(self) -> int:
        return self.number_of(ENDLESS)

    def has(self, number: int) -> bool:
        with self._lock:
            while (number < self._starts[0] and self._count_back()) or (
                number >= self._starts[-1] and self._count_on()
            ):
                pass
            return self._starts[0] <= number < self._starts[-1]

    def index_of(self, number: int) -> int:
        with self._lock:
            self.has(number)
            return self._first + bisect_right(self._starts, number) - 1

    def number_of(self, index: int) -> int:
        with self._lock:
            while index >= self._first + len(self._starts) and self._count_on():
                pass
            return self._starts[min(index - self._first, len(self._starts) - 1)]

    def frame(self, number: int) -> Frame:
        with self._lock:
            index = self.index_of(number)
            return self._make(index, number - self.number_of(index))

    def _count_on(self) -> bool:
        if has_more := self.source.has(index := self._first + len(self._starts) - 1):
            self._starts.append(self._starts[-1] + self._count(index))
        return has_more

    def _count_back(self) -> bool:
        if has_more := self.source.has(self._first - 1):
            self._starts.insert(0, self._starts[0] - self._count(self._first - 1))
            self._first -= 1
        return has_more


class FilmClockClip(RetimedClip):
    """Soft-telecined frames at the constant rate of film. Where the cadence breaks, one is dropped or repeated."""

    def __init__(self, source: BaseClip, index: Index, origin: int) -> None:
        super().__init__(source, origin)
        self.video = replace(source.video, rate=soft_film_rate(source.video.rate))
        self._slots = lru_cache(8)(lambda number: film_slots(index, number, self.video.rate))

    def _count(self, index: int) -> int:
        return len(self._slots(index))

    def _make(self, index: int, part: int) -> Frame:
        lost = takewhile(lambda other: other >= 0 and not part and not self._count(other), count(index - 1, -1))
        dropped, frame, period = tuple(map(self.conformed, sorted(lost))), self.conformed(index), 1 / self.video.rate
        captions = b"" if part else b"".join(each.captions for each in (*dropped, frame))
        return replace(
            frame, time=self._slots(index)[part] * period, duration=period, captions=captions, dropped=dropped
        )
