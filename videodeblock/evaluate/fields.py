"""An interlaced input as the subject of a comparison: each method deinterlaces it, and bwdif stands for a player."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.deinterlaced import deinterlaced
from videodeblock.clip.finished.scan.choice import choose_scan
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.clip.span import Span
from videodeblock.core.errors import UsageError
from videodeblock.evaluate.subjects import Outcome, VideoSubject
from videodeblock.media.filters.bwdif import Bwdif
from videodeblock.media.filters.conform import conform


class FieldSubject(VideoSubject):
    """Its frames are numbered as they come out."""

    def __init__(self, clip: FileClip, span: Span | None, threads: int, mode: str) -> None:
        if mode not in ("bob", "single"):
            raise UsageError(
                f"a comparison deinterlaces by bob or single, not {mode}, so that all give the same frames"
            )
        super().__init__(clip, span, threads)
        self._scan, self._fields = choose_scan(clip, mode, None), 1 + (mode == "bob")

    def __len__(self) -> int:
        return self._fields * len(self.clip)

    @cached_property
    def indices(self) -> list[int]:
        return [number for first, stop in self.ranges for number in range(self._fields * first, self._fields * stop)]

    def plain(self) -> Iterator[Outcome]:
        clip, bwdif = self.clip, Bwdif()
        for index in (index for each in self.ranges for index in range(*each)):
            three = [
                conform(clip.frame(at if clip.has(at) else index), clip.video) for at in (index - 1, index, index + 1)
            ]
            for field, planes in enumerate(bwdif.whole_frames(three, self._scan.bottom_first)[: self._fields]):
                frame = replace(three[1].with_planes(planes), index=self._fields * index + field, interlaced=False)
                yield Outcome(frame, frame)

    def run(self, restoration: Restoration) -> Iterator[Outcome]:
        plain = self.plain()
        with RestoredClip(self.clip, restoration, self._threads) as restored:
            for first, stop in self.ranges:
                clip = deinterlaced(restored, self.clip, self._scan, first)
                for number, theirs in zip(range(first, first + self._fields * (stop - first)), plain):
                    started = time.process_time()
                    frame = conform(clip.frame(number), self.clip.video)
                    yield Outcome(frame, theirs.decoded, None, time.process_time() - started)
