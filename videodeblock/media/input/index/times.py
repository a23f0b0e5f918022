"""Gives frames rising times, whatever their timestamps are."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator

from videodeblock.media.input.index.order import Coded
from videodeblock.media.input.index.table import tick_of
from videodeblock.media.input.track import VideoTrack
from videodeblock.media.input.wild_stamps import WildStamps

_NO_PTS = ("avi", "asf")
_LEAST_STEP, _SHUFFLE_MEMORY = 3, 32  # frames


class FrameTimes:
    """Deals the timestamps out in rising order. The pictures' order is right even where theirs is not."""

    def __init__(self, track: VideoTrack) -> None:
        tick = tick_of(track)
        self._scale, self._period = round(track.time_base / tick), round(1 / track.rate / tick)
        self._lookahead = 17 if track.container in _NO_PTS else 3  # frames between a timestamp and its picture
        self._has_pts = track.container not in _NO_PTS
        self._wild = WildStamps[Coded](self._period, _LEAST_STEP * self._period)
        self._previous: int | None = None
        self._shuffled_for = 0
        self._waiting: deque[Coded] = deque()
        self._stamps: list[int] = []
        self._time: int | None = None
        self._duration = 0

    def add(self, coded: Coded) -> Iterator[int]:
        """Yields the times, in ticks, that are now certain."""
        stamp = None if coded.pts is None else coded.pts * self._scale
        if stamp is not None:
            if self._previous is not None and 0 < self._previous - stamp < _LEAST_STEP * self._period:
                self._shuffled_for = _SHUFFLE_MEMORY
            self._previous = stamp
        # Where timestamps are shuffled, a pause looks like a step and its opposite.
        self._shuffled_for -= 1
        if self._shuffled_for > 0 or not self._has_pts:
            self._wild.believe()
        return self._take(self._wild.add(coded, stamp))

    def _take(self, frames: Iterable[tuple[Coded, int]]) -> Iterator[int]:
        for coded, correction in frames:
            self._waiting.append(coded)
            if coded.pts is not None:
                heapq.heappush(self._stamps, coded.pts * self._scale + correction)
            if len(self._waiting) > self._lookahead:
                yield self._deal()

    def finish(self) -> Iterator[int]:
        """The remaining times, and the end of the last frame."""
        yield from self._take(self._wild.finish())
        while self._waiting:
            yield self._deal()
        if self._time is not None:
            yield self._time + self._duration

    def _deal(self) -> int:
        coded = self._waiting.popleft()
        stamp = None if coded.pts is None else heapq.heappop(self._stamps)
        if self._time is None or (stamp is not None and stamp > self._time):
            self._time = stamp or 0
        else:
            # Without a usable time it follows on, and sooner if the timestamps are behind, or the sound would drift.
            is_behind = bool(self._stamps) and self._stamps[0] <= self._time + self._duration
            self._time += self._duration // (2 if is_behind else 1)
        self._duration = coded.duration * self._scale if coded.duration > 0 else self._period
        return self._time
