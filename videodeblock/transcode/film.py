"""An input with its plan, from which any range of frames can be read."""

import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from videodeblock.analysis.plan import NO_EVIDENCE, Plan, make_plan
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.method import Method
from videodeblock.engine.workers import Restored, restore_stream
from videodeblock.media.input.decoder import Decoded
from videodeblock.media.input.probe import Probe, probe
from videodeblock.media.input.reader import Reader
from videodeblock.media.input.source import Source
from videodeblock.methods.recipe import Recipe
from videodeblock.transcode.memory import release_free_memory
from videodeblock.transcode.span import Span

PathLike = str | os.PathLike[str]

_WORTH_SKIPPING = 200  # frames; fewer are decoded sooner than counted


@dataclass(frozen=True)
class Film:
    source: Source
    probe: Probe
    plan: Plan

    @classmethod
    def open(cls, source: Source) -> "Film":
        film = cls.sample(source)[0]
        release_free_memory()  # the sample grows with the film, and should not add to the job's peak
        return film

    @classmethod
    def sample(cls, source: Source) -> tuple["Film", list[list[Frame]]]:
        """The film, and the runs of frames from which its plan was made."""
        found, runs = probe(source)
        return cls(source, found, make_plan(runs, found.lossless)), runs

    def decoded(self, reader: Reader, span: Span, past: int) -> Generator[Decoded, None, None]:
        """The decoder's frames from at least `past` before the span."""
        landmark = None
        if max(span.first, int(span.start * self.probe.video.rate)) > _WORTH_SKIPPING:
            landmark = reader.landmark_before(lambda index, time: span.has_begun(index, time - self.probe.origin), past)
        return reader.frames(landmark)

    def select(self, decoded: Iterable[Decoded], span: Span, past: int, future: int) -> Iterator[tuple[Decoded, bool]]:
        """The span's frames, marked True, between those that a method with this reach also needs."""
        before: deque[Decoded] = deque(maxlen=past)
        begun, after = False, 0
        for frame in decoded:
            position = frame.index, frame.time - self.probe.origin
            if span.has_ended(*position):
                after += 1
                if after > future or not begun:
                    break
                yield frame, False
            elif span.has_begun(*position):
                begun = True
                while before:
                    yield before.popleft(), False
                yield frame, True
            else:
                before.append(frame)
        if not begun:
            raise UsageError(f"{self.source.name} has no frames in the range that was asked for")

    def count_frames(self) -> int:
        """By decoding them all."""
        return sum(1 for _ in Reader(self.source).frames())

    def frame_of(self, decoded: Decoded) -> Frame:
        return self.plan.describe(decoded.to_frame(self.probe.origin))

    def frames(self, span: Span) -> Generator[Frame, None, None]:
        with closing(self.frames_in_context(span, *reach_of(None))) as frames:
            yield from (frame for frame, wanted in frames if wanted)

    def frames_in_context(self, span: Span, past: int, future: int) -> Generator[tuple[Frame, bool], None, None]:
        with closing(self.decoded(Reader(self.source), span, past)) as decoded:
            yield from ((self.frame_of(frame), wanted) for frame, wanted in self.select(decoded, span, past, future))

    def restore(self, recipe: Recipe, span: Span, threads: int) -> Generator[Restored, None, None]:
        method = method_for(recipe, self.plan)
        with closing(self.frames_in_context(span, *reach_of(method))) as frames:
            yield from restore_stream(frames, method, threads)


def method_for(recipe: Recipe, plan: Plan) -> Method | None:
    """None where the frames are to be left as they are."""
    if recipe.strength == 0 or recipe.method == "none" or (plan.evidence == NO_EVIDENCE and not recipe.cleans_anything):
        return None
    return recipe.build()


def reach_of(method: Method | None) -> tuple[int, int]:
    """The frames to read before and after. One before, since a frame may borrow its quantizers from there."""
    return (max(method.past, 1), method.future) if method else (1, 0)


def source_of(paths: PathLike | Sequence[PathLike], stream: int | None = None) -> Source:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise UsageError("no input was given")
    return Source(tuple(map(Path, listed)), stream)
