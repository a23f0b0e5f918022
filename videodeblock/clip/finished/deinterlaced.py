"""Whole frames from interlaced video and from telecined film, each at its own moment."""

import threading
from array import array
from bisect import bisect_right
from concurrent.futures import Future
from dataclasses import replace
from itertools import takewhile

from cachetools import LRUCache

from videodeblock.analysis.scan.cadence import CYCLE, PROGRESSIVE
from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.mapped import FinishedClip
from videodeblock.clip.finished.scan.choice import Scan
from videodeblock.clip.finished.scan.moments import CONTEXT, Moment, Moments
from videodeblock.clip.restored import RestoredClip
from videodeblock.clip.span import ENDLESS
from videodeblock.core.frame import Frame, luma_error
from videodeblock.core.memory import release_free_memory
from videodeblock.media.filters.bwdif import Bwdif
from videodeblock.methods.deinterlacer.fields import Interlaced
from videodeblock.methods.deinterlacer.model import load_deinterlacer
from videodeblock.methods.registry import DEFAULT_PRESET

REACH = 2 * (CONTEXT + CYCLE)
"""A frame depends on the decoded ones within so many of its own."""

_SAMPLED = 7  # one frame in so many is held against bwdif; no usual GOP has that period
_MOST_DROPPED = CYCLE * 2


def deinterlaced(source: BaseClip, decoded: DecodedClip, scan: Scan, origin: int) -> BaseClip:
    return DeinterlacedClip(source, decoded, scan, origin) if scan.is_active else source


class DeinterlacedClip(FinishedClip):
    """Gives none, one or several frames for each of its source's.

    They are counted both ways from the source's frame `origin`, which keeps its number. So a part of a film need not
    count all that comes before it, and frames before the origin may have numbers below 0.
    """

    def __init__(self, source: BaseClip, decoded: DecodedClip, scan: Scan, origin: int) -> None:
        super().__init__(source)
        order = None if scan.deinterlace else scan.field_order or source.video.field_order
        self.video = replace(source.video, rate=scan.rate(source.video.rate), field_order=order)
        self.is_retimed, self._scan, self._moments, self._lock = True, scan, Moments(decoded, scan), threading.RLock()
        self._first, self._starts = origin, array("q", [origin])  # the number of each index from `_first` on
        self._restored = source if isinstance(source, RestoredClip) else None
        self._preset = self._restored.preset if self._restored else DEFAULT_PRESET
        self._ahead = 2 * self._restored.threads if self._restored else 0
        self._fields = LRUCache[tuple[int, bool, bool], Future[Frame]](self._ahead + 3)
        self._frames, self._woven = dict[int, Frame](), dict[tuple[int, bool], Interlaced]()
        self._bwdif, self._latest = Bwdif(), origin - 1

    def __len__(self) -> int:
        return self.number_of(ENDLESS)

    def has(self, number: int) -> bool:
        with self._lock:
            while number < self._starts[0] and self.source.has(self._first - 1):
                self._first -= 1
                self._starts.insert(0, self._starts[0] - len(self._moments[self._first]))
            while number >= self._starts[-1] and self._count_on():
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

    def _count_on(self) -> bool:
        if has_more := self.source.has(index := self._first + len(self._starts) - 1):
            self._starts.append(self._starts[-1] + len(self._moments[index]))
        return has_more

    def frame(self, number: int) -> Frame:
        with self._lock:
            index, part = self._place(number)
            moments, is_next, self._latest = self._moments[index], number == self._latest + 1, number
            self._forget(index)
            made = self._make(index, moment := moments[part])
            following = takewhile(self.source.has, range(index + 1, index + _MOST_DROPPED * (part + 1 == len(moments))))
            dropped = tuple(map(self._frame, takewhile(lambda other: not self._moments[other], following)))
            if isinstance(made, Future):
                for later in self.numbers(number + 1, number + 1 + self._ahead * is_next):
                    later_index, later_part = self._place(later)
                    self._make(later_index, self._moments[later_index][later_part])
            own = self._frame(index)
        frame = made.result() if isinstance(made, Future) else made
        scan, state = self._scan, moment.state
        if scan.deinterlace:
            is_misflagged = state.cadence != PROGRESSIVE and (own.interlaced, own.bottom_first) != (True, state[1])
            frame = replace(frame, interlaced=False, bottom_first=False, cadence=state.cadence)
            frame = replace(frame, is_misflagged=is_misflagged and moment.made_of != "frame" and not scan.field_order)
        elif scan.field_order:
            frame = replace(frame, interlaced=True, bottom_first=scan.field_order == "bottom")
        return replace(
            frame,
            time=moment.time,
            duration=moment.duration,
            quantization=own.quantization,
            captions=own.captions * (not part) + b"".join(each.captions for each in dropped),
            dropped=dropped,
            over_bwdif=(frame.over_bwdif or 0.0) if index % _SAMPLED == 1 else None,
        )

    def settle(self) -> None:
        """Its estimates take much memory, and only a few frames' time to make again."""
        super().settle()
        with self._lock:
            for woven in self._woven.values():
                woven.forget()
        release_free_memory()

    def _place(self, number: int) -> tuple[int, int]:
        index = self.index_of(number)
        return index, number - self.number_of(index)

    def _frame(self, index: int) -> Frame:
        if index not in self._frames:
            self._frames[index] = self.conformed(index)
        return self._frames[index]

    def _forget(self, index: int) -> None:
        """All but what this frame and the next few may need."""
        model = load_deinterlacer(self._preset) if self._woven else None
        near = range(index - (model.reach if model else 1), index + REACH)
        self._frames = {at: frame for at, frame in self._frames.items() if at in near}
        self._woven = {key: woven for key, woven in self._woven.items() if key[0] in near}
        for (at, _), woven in self._woven.items():
            if model and at < index - model.past_in_a_run:
                woven.forget()

    def _make(self, index: int, moment: Moment) -> Frame | Future[Frame]:
        """A field's frame is computed on the restorer's threads."""
        bottom_first = moment.state.bottom_first
        if moment.made_of == "frame":
            return self._frame(index)
        if moment.made_of == "match":
            return _matched(self._frame(index - 1), self._frame(index), bottom_first)
        if (key := (index, bottom_first, moment.made_of == "second")) not in self._fields:
            reach = load_deinterlacer(self._preset).reach
            nearby = self.source.numbers(max(index - reach, 0), index + reach + 1)
            frames = {other - index: self._interlaced(other, bottom_first) for other in nearby}
            if self._restored:
                self._fields[key] = self._restored.cores.submit(self._whole_frame, frames, key[2])
            else:
                self._fields[key] = Future[Frame]()
                self._fields[key].set_result(self._whole_frame(frames, key[2]))
        return self._fields[key]

    def _interlaced(self, index: int, bottom_first: bool) -> Interlaced:
        if (index, bottom_first) not in self._woven:
            self._woven[index, bottom_first] = Interlaced.of(self._frame(index), bottom_first)
        return self._woven[index, bottom_first]

    def _whole_frame(self, frames: dict[int, Interlaced], is_second: bool) -> Frame:
        whole = load_deinterlacer(self._preset).whole_frame(frames, is_second)
        return over_bwdif(whole, frames, is_second, self._bwdif)


def over_bwdif(whole: Frame, frames: dict[int, Interlaced], is_second: bool, bwdif: Bwdif) -> Frame:
    """Adds that fact to a frame of the sample. What it changes of bwdif's picture is the error that it removes."""
    if whole.index % _SAMPLED != 1 or min(whole.height, whole.width) < 16:
        return whole
    three = [frames.get(at, frames[0]).frame for at in (-1, 0, 1)]
    theirs = bwdif.whole_frames(three, not frames[0].top_first)[is_second]
    return replace(whole, over_bwdif=luma_error(whole, whole.with_planes([theirs[0], *whole.planes[1:]])))


def _matched(before: Frame, frame: Frame, bottom_first: bool) -> Frame:
    planes, second = [plane.copy() for plane in frame.planes], slice(int(not bottom_first), None, 2)
    for plane, earlier in zip(planes, before.planes):
        plane[second] = earlier[second]
    return frame.with_planes(planes)
