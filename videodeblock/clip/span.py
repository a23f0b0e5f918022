"""Which frames a job is about."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction

from videodeblock.clip.base import BaseClip
from videodeblock.clip.values import Frames, Time, parse_time
from videodeblock.core.errors import UsageError

ENDLESS = 1 << 62
"""The stop of a range that runs to a film's end, which is not known until all of it is indexed."""

_SLACK = Fraction(1, 2000)  # containers round times to milliseconds


@dataclass(frozen=True)
class Span:
    """Frames from `first` up to `stop`, or times from `start` up to `end`."""

    first: int = 0
    stop: int | None = None
    start: Fraction = Fraction(0)
    end: Fraction | None = None

    @classmethod
    def choose(cls, start: Time | None, duration: Time | None, frames: Frames | None) -> "Span":
        if frames is None:
            begin = parse_time(start or 0)
            if duration is not None and not parse_time(duration):
                raise UsageError("the duration must be more than 0")
            return cls(start=begin, end=None if duration is None else begin + parse_time(duration))
        if start is not None or duration is not None:
            raise UsageError("give frames, or a start and a duration, not both")
        if isinstance(frames, range) and frames.step == 1:
            span = cls(frames.start, frames.stop)
        elif isinstance(frames, str) and (match := re.fullmatch(r"(\d*):(\d*)", frames)):
            span = cls(int(match[1] or 0), int(match[2]) if match[2] else None)
        else:
            raise UsageError(f"frames must be consecutive, such as 100:110, not {frames!r}")
        if span.first < 0 or (span.stop is not None and span.stop <= span.first):
            raise UsageError(f"the range of frames {span.first}:{span.stop} is empty or negative")
        return span

    @property
    def is_timed(self) -> bool:
        return self.start > 0 or self.end is not None

    def within(self, clip: BaseClip, numbers: range = range(ENDLESS)) -> range:
        """Its part of these frames. That may reach past the clip's end."""
        first, stop = self.first, self.stop
        if self.is_timed:
            if numbers.step < 0:
                raise UsageError("start and duration do not apply to a reversed clip: use frames")
            first = bisect_left(numbers, clip.frame_at(self.start - _SLACK))
            stop = None if self.end is None else bisect_left(numbers, clip.frame_at(self.end - _SLACK))
        part = numbers[first:stop]
        if self != Span() and not (part and clip.has(part[0])):
            raise UsageError("the video has no frames in the range that was asked for")
        return part
