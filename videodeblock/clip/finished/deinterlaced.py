"""Whole frames from interlaced video and from telecined film."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, lru_cache
from itertools import pairwise

import cv2
import numpy as np

from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import DecodedClip, FileClip
from videodeblock.clip.finished.pulldown import CYCLE, CadenceMap, film_place, film_rate, has_video_rate, soft_film_rate
from videodeblock.clip.finished.retimed import FilmClockClip, RetimedClip
from videodeblock.clip.values import AUTO
from videodeblock.core.frame import Frame
from videodeblock.media.filters.deinterlace import Bwdif, FieldMatcher, Three

REACH = CYCLE + 2
"""A frame is made from the source's within so many of its own."""

_MOST_JUDDER = 0.2  # of a frame of film
_BLOCK = 32  # the most changed block tells a new frame from a repeated one, however little moves


@dataclass(frozen=True)
class Scan:
    """How the input's frames become the output's."""

    deinterlace: str | None = None
    """`single`, `bob`, `film`, or `auto` to choose for each cycle of five frames."""
    cadence: str = "progressive"
    """What `auto` assumes where nothing moves; or `interlaced`, or `telecine`."""
    phase: int = 0
    """The frame from which cycles are counted."""
    film_clock: bool = False
    """Soft-telecined frames go to the constant rate of film."""


def choose_scan(file: FileClip, mode: str | None, numbers: range | None) -> tuple[Scan, list[str]]:
    """Also returns notes. Without `numbers`, the sample alone decides."""
    is_soft, notes = file.probe.soft_telecine, []
    film_clock = is_soft and mode != "bob" and (numbers is None or not has_video_rate(file.index, numbers))
    if is_soft and mode is None and not film_clock:
        notes = [
            "the video mixes soft-telecined film with frames at video's rate: --deinterlace auto evens out the film"
        ]
    elif mode == "film" and (film_clock or (file.video.rate < 24.5 and not is_soft)):
        mode, notes = None, ["the frames are already those of the film, so --deinterlace film drops none"]
    elif mode == AUTO:  # beyond the sample there may yet be video
        mode, film_clock = (None, True) if film_clock and numbers is not None else (mode, False)
    return Scan(mode, "telecine" if is_soft else file.findings.cadence, film_clock=film_clock), notes


def deinterlaced(source: BaseClip, decoded: DecodedClip, scan: Scan, origin: int) -> BaseClip:
    clip = DeinterlacedClip(source, decoded, scan, origin) if scan.deinterlace else source
    # The film clock is chosen only with modes that keep every frame's number.
    return FilmClockClip(clip, decoded.index, origin) if scan.film_clock else clip


class DeinterlacedClip(RetimedClip):
    """`decoded` tells the cadence, so counting the frames restores none."""

    def __init__(self, source: BaseClip, decoded: DecodedClip, scan: Scan, origin: int) -> None:
        super().__init__(source, origin)
        self._index, self._phase, self._rate = decoded.index, scan.phase, source.video.rate
        top_first = source.video.field_order != "bottom"
        self._bwdif, self._first_field = Bwdif(top_first, scan.deinterlace == "bob"), int(not top_first)
        is_film = scan.deinterlace == "film" or (scan.deinterlace, scan.cadence) == (AUTO, "telecine")
        rate = film_rate(self._rate) if is_film else self._rate * (2 if scan.deinterlace == "bob" else 1)
        self.video = replace(source.video, rate=rate, field_order=None)
        cadences = CadenceMap(decoded, scan.cadence, scan.phase)
        self._mode = cache(cadences.mode) if scan.deinterlace == AUTO else lambda _: scan.deinterlace
        matcher, self._woven = FieldMatcher(top_first), lru_cache(CYCLE)(self.conformed)
        self._matched = lru_cache(CYCLE)(lambda index: matcher.matched(self._around(self._woven, index)))
        self._film = lru_cache(1)(self._decimate)

    def _count(self, index: int) -> int:
        cycle, mode = self._cycle_of(index), self._mode(self._cycle_of(index))
        if mode == "film":
            return int(index - self._indices(cycle).start < self._film_frames(cycle)[0])
        return 2 if mode == "bob" else 1

    def _make(self, index: int, part: int) -> Frame:
        cycle, mode = self._cycle_of(index), self._mode(self._cycle_of(index))
        if mode == "film":
            return self._film(cycle)[index - self._indices(cycle).start]
        if mode in ("keep", "soft"):
            frame = replace(self._woven(index), interlaced=False)
            return self._evenly_timed(frame) if mode == "soft" else frame
        whole = self._bwdif.whole_frame(self._around(self._woven, index), self._first_field ^ part)
        duration, captions = whole.duration / self._count(index), b"" if part else whole.captions
        return replace(whole, time=whole.time + part * duration, duration=duration, captions=captions)

    def _around(self, frame: Callable[[int], Frame], index: int) -> Three:
        return (
            frame(index - 1) if index else None,
            frame(index),
            frame(index + 1) if self.source.has(index + 1) else None,
        )

    def _cycle_of(self, index: int) -> int:
        return (index - self._phase) // CYCLE

    def _indices(self, cycle: int) -> range:
        first, stop = self._phase + CYCLE * cycle, self._phase + CYCLE * (cycle + 1)
        return range(max(first, 0), stop if self._index.has(stop - 1) else len(self._index))

    def _film_frames(self, cycle: int) -> tuple[int, Fraction]:
        """How many of its frames a cycle keeps, and how many would fill its time exactly."""
        indices = self._indices(cycle)
        exact = (self._index.time(indices.stop) - self._index.time(indices.start)) * film_rate(self._rate)
        return max(min(round(exact), len(indices)), 1), exact

    def _progressive(self, index: int) -> Frame:
        """Lines are interpolated only where no field matches."""
        frame = self._matched(index)
        return (
            self._bwdif.whole_frame(self._around(self._matched, index), self._first_field)
            if frame.interlaced
            else frame
        )

    def _decimate(self, cycle: int) -> list[Frame]:
        """Drops the frames that change least. The rest take the first places of the cycle, and the facts of those."""
        indices, (count, exact) = self._indices(cycle), self._film_frames(cycle)
        previous = self._progressive(indices.start - 1) if indices.start else None
        frames = list(map(self._progressive, indices))
        changes = list(map(_change, [previous, *frames], frames))
        kept = sorted(np.argsort(changes, kind="stable")[-count:].tolist())
        period = (1 if abs(exact - count) < Fraction(1, 2) else exact / count) / film_rate(self._rate)
        is_even = exact < CYCLE + 1  # or else a picture stands still in it
        return [
            replace(
                frames[chosen],
                index=frames[place].index,
                time=frames[0].time + place * period if is_even else frames[chosen].time,
                duration=period if is_even else frames[chosen].duration,
                captions=b"".join(frame.captions for frame in frames[chosen if place else 0 : stop]),
                cleaning=frames[place].cleaning,
                dropped=tuple(frames[count:] if place == count - 1 else ()),
            )
            for place, (chosen, stop) in enumerate(pairwise([*kept, len(frames)]))
        ]

    def _evenly_timed(self, frame: Frame) -> Frame:
        rate = soft_film_rate(self._rate)
        judder = film_place(self._index, frame.index, rate) - float(frame.time * rate)
        shift = Fraction(round(10 * float(np.clip(judder, -_MOST_JUDDER, _MOST_JUDDER))), 10) / rate
        return replace(
            frame, time=max(frame.time + shift, Fraction(0)), duration=max(1 / rate, frame.duration - 1 / rate)
        )


def _change(before: Frame | None, after: Frame) -> float:
    if before is None:
        return np.inf
    difference = cv2.absdiff(before.planes[0], after.planes[0]).astype(np.float32)
    size = max(after.width // _BLOCK, 1), max(after.height // _BLOCK, 1)
    return float(cv2.resize(difference, size, interpolation=cv2.INTER_AREA).max())
