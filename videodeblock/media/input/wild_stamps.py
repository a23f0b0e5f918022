"""Finds timestamps that a wrong bit has moved: they leave the stream's clock by a step, and return by its opposite.

One bit may move a run of them, since FFmpeg counts on from the last that it read, and Matroska from its cluster's.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

_LONGEST_RUN = 300  # frames


@dataclass
class _Held(Generic[T]):
    item: T
    frame: int
    correction: int = 0


class _Step(NamedTuple):
    frame: int
    before: int
    size: int
    is_back: bool
    astray: int


class WildStamps(Generic[T]):
    """Passes items on in order, each with what must be added to its stamp. They wait only after a step."""

    def __init__(self, period: int, margin: int) -> None:
        """A stamp that is within `margin` of a `period` after the last one takes no step."""
        self._period, self._margin = period, margin
        self._held: deque[_Held[T]] = deque()
        self._steps: deque[_Step] = deque()
        self._frame = self._stamps = self._due = 0
        self._last = 0, 0  # a frame, and its stamp

    def add(
        self, item: T, stamp: int | None, is_frame: bool = True, duration: int | None = None, astray: int = 0
    ) -> Iterator[tuple[T, int]]:
        """`astray` is how far ahead of another track the stamp is, if that is too far to be believed.

        At a track's start there is no step away, and at its end no return, so only that can tell.
        """
        self._frame += is_frame
        if stamp is not None:
            self._follow(stamp, astray)
            self._due = stamp
        self._due += is_frame * (self._period if duration is None else duration)
        self._held.append(_Held(item, self._frame))
        while self._steps and self._steps[0].frame < self._frame - _LONGEST_RUN:
            self._steps.popleft()
        # The first stamp has only the second to vouch for it.
        is_first = self._stamps == 1 and self._frame < _LONGEST_RUN
        return self._release(self._last[0] if is_first else self._steps[0].frame if self._steps else self._frame + 1)

    def believe(self) -> None:
        """The steps so far are real."""
        self._steps.clear()
        self._stamps += self._stamps == 1

    def finish(self, may_go_back: bool = True) -> Iterator[tuple[T, int]]:
        if self._steps and ((away := self._steps[-1]).astray or (away.is_back and not may_go_back)):
            self._correct(away.frame, -away.size)
        return self._release(self._frame + 1)

    def _follow(self, stamp: int, astray: int) -> None:
        (frame, before), self._last = self._last, (self._frame, stamp)
        self._stamps += 1
        size = stamp - self._due
        if self._stamps == 1 and astray:
            self._steps.append(_Step(self._frame, stamp, 0, False, astray))
        if self._stamps == 1 or abs(size) <= self._margin:
            if self._steps and self._steps[-1].size and not astray:  # the other track has taken the step too
                self._steps[-1] = self._steps[-1]._replace(astray=0)
            return
        is_back = stamp < before  # which an undamaged clock never goes, whatever its rate
        if self._stamps == 2 and is_back:
            self._correct(frame, size)
            self._steps.clear()
        elif away := next((step for step in reversed(self._steps) if self._undoes(step, size, stamp, is_back)), None):
            self._correct(away.frame, (size - away.size) // 2)
            while self._steps.pop() is not away:
                pass
        elif self._steps and self._steps[-1].astray * size < 0 and not astray:
            away = self._steps.pop()
            self._correct(away.frame, -away.size or size)
        else:
            self._steps.append(_Step(self._frame, before, size, is_back, astray))

    def _undoes(self, away: _Step, size: int, stamp: int, is_back: bool) -> bool:
        """Where the frame rate varies, the two sizes differ somewhat."""
        cancels = abs(away.size + size) <= max(self._margin, abs(size) // 4)
        return cancels and stamp > away.before and (away.is_back or is_back)

    def _correct(self, first: int, correction: int) -> None:
        for held in self._held:
            held.correction += correction if held.frame >= first else 0

    def _release(self, stop: int) -> Iterator[tuple[T, int]]:
        while self._held and self._held[0].frame < stop:
            held = self._held.popleft()
            yield held.item, held.correction
