"""Counts what happens to the frames of a job, and reports it as it goes."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.clip import FinishedClip
from videodeblock.core.frame import Frame
from videodeblock.engine.restore import Restored
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.request.options import Running
from videodeblock.transcode.summary import Progress

Advance = Callable[[int], object]  # is told of so many more input frames done


@dataclass(frozen=True)
class FrameCounts:
    """They add up over frames and chunks."""

    frames: int = 0
    changed: int = 0
    damaged: int = 0
    rescaled: int = 0
    fallback: float = 0.0
    other_aspect: int = 0
    dropped: int = 0
    added: int = 0
    captioned: int = 0

    @classmethod
    def of(cls, restored: Restored, video: VideoFormat) -> "FrameCounts":
        frame = restored.decoded
        return cls(
            frames=1,
            changed=int(restored.changed),
            damaged=int(frame.damaged),
            rescaled=int((frame.width, frame.height) != (video.width, video.height)),
            fallback=restored.fallback_share,
            other_aspect=int(frame.aspect not in (None, video.aspect)),
            captioned=int(bool(frame.captions)),
        )

    def __add__(self, other: "FrameCounts") -> "FrameCounts":
        return FrameCounts(*(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values())))


class CountedFrames:
    """The finished frames of a range. `counts` is whole once they have all been taken."""

    def __init__(
        self,
        clip: FinishedClip,
        numbers: range,
        source: VideoFormat,
        advance: Advance,
        watch: Callable[[Frame], object] = id,
    ) -> None:
        """`watch` sees each decoded frame."""
        self._clip, self._numbers, self._source, self._advance, self._watch = clip, numbers, source, advance, watch
        self.counts = FrameCounts()

    def __iter__(self) -> Iterator[Frame]:
        done, uses = self._numbers.start, Counter[int]()
        for frame in self._clip.frames(self._numbers, self._count):
            yield frame
            uses[frame.index] += 1
            self._advance(frame.index + 1 - done)
            done = frame.index + 1
        if done < self._numbers.stop:
            self._advance(self._numbers.stop - done)
        self.counts = replace(self.counts, dropped=len(self._numbers) - len(uses), added=uses.total() - len(uses))

    def _count(self, restored: Restored) -> None:
        if restored.frame.index == self._numbers.start + self.counts.frames:
            self.counts += FrameCounts.of(restored, self._source)
            self._watch(restored.decoded)


class Reporter:
    """Passes warnings and progress on to the caller, and keeps them for the summary."""

    def __init__(self, running: Running, clip: FileClip, first: int, stop: int | None, started: float) -> None:
        self._running, self._clip, self._first, self._stop, self._started = running, clip, first, stop, started
        self.notes: list[str] = []
        self._done = self.resumed = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def warn(self, note: str) -> None:
        self.warn_all([note])

    def warn_all(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.notes.append(note)
            self.say(note)

    def say(self, message: str) -> None:
        """What is of no interest once the job is done."""
        if self._running.warn:
            self._running.warn(message)

    def advance(self, frames: int) -> None:
        self._done += frames
        if self._running.progress:
            table = self._clip.index.table
            stop = self._stop or (table.stop if table.complete else self._clip.probe.expected_frames)
            self._running.progress(
                Progress(self._done, max(stop - self._first, self._done), self.seconds, self.resumed)
            )
