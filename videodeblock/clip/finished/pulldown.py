"""The rhythm of a stretch of frames: film that flags or repeated fields stretch to video's rate, or true video."""

import math
from fractions import Fraction
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from videodeblock.analysis.cadence import repeated_field, shows_combing
from videodeblock.clip.decoded import DecodedClip
from videodeblock.media.input.index import Index

CYCLE = 5  # frames, of 3:2 pulldown
FILM_RATE = Fraction(24000, 1001)

_SMOOTHED = 6  # frames to either side
_LEAST_SOFT = 0.9  # of film's frame period; video's is 0.8


def film_rate(rate: Fraction) -> Fraction:
    """Of film that was telecined to this rate. A remux may state the film's own."""
    return FILM_RATE if abs(rate - FILM_RATE) < Fraction(1, 20) else rate * 4 / 5


def soft_film_rate(rate: Fraction) -> Fraction:
    """Of soft-telecined film, whose file may state the rate of its fields, of its video or its own."""
    return Fraction(24) if rate in (24, 30, 60) else FILM_RATE


def film_place(index: Index, number: int, rate: Fraction) -> float:
    """A frame's time in frames of film, without the judder of soft pulldown."""
    nearby = [other for other in range(number - _SMOOTHED, number + _SMOOTHED) if index.has(other)]
    places = [float(index.time(other) * rate) + number - other for other in nearby]
    own = places[nearby.index(number)]
    return median(place for place in places if abs(place - own) < 1)


def film_slots(index: Index, number: int, rate: Fraction) -> range:
    """The frames of constant-rate film that this one fills: one, but where the cadence breaks or a picture stands."""
    first, stop = (  # no cadence puts a frame at .55
        max(math.floor(film_place(index, each, rate) + 0.45), 0) if index.has(each) else None
        for each in (number, number + 1)
    )
    assert first is not None
    return range(first, first + 1 if stop is None else stop)


def has_video_rate(index: Index, numbers: range) -> bool:
    """Whether any dozen of these frames come faster than film's."""
    index.has(numbers.stop)
    times = np.array(index.table.times[numbers.start : numbers.stop + 1]) * float(index.tick * FILM_RATE)
    return bool((times[12:] - times[:-12] < 12 * _LEAST_SOFT).any())


class _Cycle(NamedTuple):
    is_flagged: bool
    is_soft: bool
    combed: int
    repeats: tuple[int | None, ...]
    """For each frame, the field that it repeats."""


class CadenceMap:
    """Says how to deinterlace each cycle. It departs from the film's usual cadence only where two cycles agree."""

    def __init__(self, clip: DecodedClip, usual: str, phase: int) -> None:
        self._clip, self._usual, self._phase = clip, usual, phase
        self._cycle = lru_cache(16)(self._describe)

    def mode(self, cycle: int) -> str:
        """`keep`, `soft` (kept, at even times), `film` or `single`."""
        before, own, after = (self._cycle(cycle + offset) for offset in (-1, 0, 1))
        if own.is_soft:
            return "film" if own.combed else "soft"
        if not own.is_flagged:
            return "keep"
        places = sorted(place for place, field in enumerate(own.repeats) if field is not None)
        is_pulldown = len(places) == 2 and places[1] - places[0] in (2, 3) and {0, 1} <= set(own.repeats)
        if is_pulldown and own.repeats in (before.repeats, after.repeats):
            return "film"
        if self._usual == "telecine":
            pairs = ((own.combed + other.combed, {*own.repeats, *other.repeats}) for other in (before, after))
            return "single" if any(combed >= 2 * CYCLE - 1 and fields == {None} for combed, fields in pairs) else "film"
        return "single" if self._usual == "interlaced" or 2 * own.combed > CYCLE else "keep"

    def _describe(self, cycle: int) -> _Cycle:
        clip, first = self._clip, self._phase + CYCLE * cycle
        numbers = list(clip.numbers(first, first + CYCLE))
        if not numbers:
            return _Cycle(False, False, 0, ())
        before = clip.stated(max(first - 1, 0))
        frames = [clip.stated(number) for number in numbers]
        is_soft = (
            _LEAST_SOFT
            < median(a.duration + b.duration for a, b in zip([before, *frames], frames)) * FILM_RATE / 2
            < 1.02
        )
        if not any(frame.interlaced for frame in frames):
            return _Cycle(False, is_soft and clip.video.rate > 29, 0, ())
        repeats = tuple(repeated_field(*pair) for pair in zip([before, *frames], frames))
        return _Cycle(True, is_soft and self._usual == "telecine", sum(map(shows_combing, frames)), repeats)
