"""Which frames a job is about."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from videodeblock.core.errors import UsageError

if TYPE_CHECKING:
    from videodeblock.clip.base import Clip

Time = float | Fraction | str
Frames = range | str

_CLOCK = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d*)?|\.\d+)s?")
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
    def cuts_start(self) -> bool:
        return self.first > 0 or self.start > 0

    @property
    def cuts_end(self) -> bool:
        return self.stop is not None or self.end is not None

    @property
    def is_timed(self) -> bool:
        return self.start > 0 or self.end is not None

    def within(self, clip: "Clip") -> tuple[int, int | None]:
        """The first frame, and the one after the last unless the span is open."""
        first, stop = self.first, self.stop
        if self.is_timed:
            first, stop = (
                clip.frame_at(self.start - _SLACK),
                None if self.end is None else clip.frame_at(self.end - _SLACK),
            )
        if not clip.has(first) or (stop is not None and stop <= first):
            raise UsageError("the video has no frames in the range that was asked for")
        return first, stop if stop is None or clip.has(stop - 1) else len(clip)


def parse_time(time: Time) -> Fraction:
    """Seconds, or text such as `1:30` or `1:02:03.5`."""
    if isinstance(time, str) and (match := _CLOCK.fullmatch(time.strip())):
        return 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + Fraction(match[3])
    if isinstance(time, str) or not 0 <= time < float("inf"):
        raise UsageError(f"a time must be seconds or H:MM:SS, from 0 on, not {time!r}")
    return Fraction(time).limit_denominator(10**6)
