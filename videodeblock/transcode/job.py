"""A cleaning job as a value: all that is needed to turn decoded frames into output frames, anywhere."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.workers import Restored, restore_stream
from videodeblock.media.filters.conform import conform, pad_frame
from videodeblock.media.filters.deinterlace import CYCLE, deinterlace, deinterlaced_rate
from videodeblock.media.input.decoder import Decoded
from videodeblock.media.video_format import VideoFormat
from videodeblock.methods.recipe import Recipe
from videodeblock.transcode.film import Film, method_for, reach_of
from videodeblock.transcode.span import Span
from videodeblock.transcode.summary import Tally

Transform = Callable[[Frame], Frame]


@dataclass(frozen=True)
class Job:
    film: Film
    recipe: Recipe
    deinterlace: str | None = None
    side_by_side: bool = False
    transform: Transform | None = None

    @property
    def overlap(self) -> int:
        """How many restored frames a part of the job needs beyond each of its ends."""
        return CYCLE if self.deinterlace else 0

    @property
    def reach(self) -> tuple[int, int]:
        """How many decoded frames it needs before and after."""
        past, future = reach_of(method_for(self.recipe, self.film.plan))
        return past + self.overlap, future + self.overlap

    def output_format(self, first: Frame | None = None) -> VideoFormat:
        """A transform may change the size, which then shows in the first output frame."""
        video = self.film.probe.video
        if self.side_by_side:
            video = replace(video, width=2 * _whole_chroma(video.width))
        if self.deinterlace:
            video = replace(video, field_order=None, rate=deinterlaced_rate(self.deinterlace, video.rate))
        return replace(video, width=first.width, height=first.height) if first and self.transform else video

    def output_frames(
        self, decoded: Iterable[Decoded], span: Span, threads: int, tallies: dict[int, Tally]
    ) -> Generator[Frame, None, None]:
        """Enters each input frame in `tallies`, under its index."""
        method, film = method_for(self.recipe, self.film.plan), self.film
        selected = ((film.frame_of(frame), wanted) for frame, wanted in film.select(decoded, span, *reach_of(method)))
        with closing(restore_stream(selected, method, threads)) as restored:
            frames: Iterator[Frame] = (self._compose(each, tallies) for each in restored)
            if self.deinterlace:
                frames = deinterlace(frames, self.deinterlace, film.probe.video.field_order != "bottom")
            yield from map(self._transformed, frames) if self.transform else frames

    def _compose(self, restored: Restored, tallies: dict[int, Tally]) -> Frame:
        video, frame = self.film.probe.video, restored.frame
        tallies[frame.index] = Tally.of(restored, rescaled=(frame.width, frame.height) != (video.width, video.height))
        if not self.side_by_side:
            return conform(frame, video)
        halves = [
            pad_frame(conform(half, video), video.height, _whole_chroma(video.width))
            for half in (restored.decoded, frame)
        ]
        return halves[1].with_planes([np.hstack(planes) for planes in zip(*(half.planes for half in halves))])

    def _transformed(self, frame: Frame) -> Frame:
        assert self.transform is not None
        result = self.transform(frame)
        if not isinstance(result, Frame):
            raise UsageError(f"a transform must return a Frame, not {type(result).__name__}")
        return replace(result, index=frame.index, time=frame.time, duration=frame.duration, source=frame.source)


def _whole_chroma(width: int) -> int:
    return -(-width // 4) * 4 if width % 2 else width
