"""The restored clip, and the threads that compute it."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from cachetools import LRUCache, cachedmethod

from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.clip.analysed import AnalysedClip
from videodeblock.clip.base import BaseClip, DerivedClip
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.span import ENDLESS
from videodeblock.clip.values import AUTO, thread_count
from videodeblock.core.frame import Cleaning, Frame
from videodeblock.core.layout import at_depth
from videodeblock.core.memory import HUGE_LONG_WINDOW, HUGE_WINDOW, LARGE_FRAME, LONG_WINDOW, release_free_memory
from videodeblock.core.quantization import Quantization
from videodeblock.core.sparse import made_sparse
from videodeblock.engine.cores import Cores
from videodeblock.engine.picture import Picture
from videodeblock.engine.restore import Restored, restore_enlarged, restore_window, unchanged
from videodeblock.engine.window import Window


class _Prepared(NamedTuple):
    picture: Picture
    """At the size at which it was first coded."""
    decoded: Frame
    enlargement: Enlargement | None = None


class RestoredClip(DerivedClip):
    """Whoever steps from one frame to the next has those after it computed ahead, so stepping costs what a run does.

    `depth` is the bits to round to, by default the source's. With a `horizon` it serves one run up to there:
    it neither works ahead beyond that, nor keeps results for a second asking. It `is_lean` if it is told so, and
    with large frames or a long window.
    """

    def __init__(
        self,
        source: BaseClip,
        restoration: Restoration,
        threads: int,
        depth: int | None = None,
        horizon: int | None = None,
        is_lean: bool = False,
    ) -> None:
        super().__init__(source)
        self.video = replace(source.video, format=at_depth(source.video.format, depth)) if depth else source.video
        overrides = restoration.quantizer, restoration.native_size
        is_analysed = isinstance(source, DecodedClip) and overrides == (AUTO, AUTO)
        self._analysed = source.analysed if is_analysed else AnalysedClip(source, *overrides)  # type: ignore[attr-defined]
        self._method, self._depth, self._horizon = restoration.build(), depth, horizon or ENDLESS
        # Most of the work may lie in every third frame, whose result the frames around it wait for.
        self._ahead = 3 * threads
        self.threads, self.preset = threads, restoration.preset
        pixels, reach = self.video.width * self.video.height, restoration.past + restoration.future
        self.is_lean = is_lean or pixels > LARGE_FRAME or reach > LONG_WINDOW
        self._packs = pixels * reach > (HUGE_LONG_WINDOW if reach > LONG_WINDOW else HUGE_WINDOW)
        # A task that waits for the GIL leaves its core idle. Where all cores are ours, a spare one takes it.
        running = threads + (1 < threads == thread_count(None) and not self.is_lean)
        self.cores = Cores(running, self._ahead - running if threads > 1 else 0, self._packs)
        self._lock = threading.Lock()
        self._results = LRUCache[int, Future[Restored]](1 + self._ahead * (1 if horizon else 2))
        self._past_in_a_run, self._debanding = restoration.past_in_a_run, restoration.debanding
        self._prepared = LRUCache[int, _Prepared](reach + threads)

    def frame(self, number: int) -> Frame:
        return self._frame(number, self._horizon if number - 1 in self._results else number)

    def quantization_of(self, index: int) -> Quantization | None:
        return (self.source if self._method is None else self._analysed).frame(index).quantization

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        return (self._frame(number, stop or self._horizon) for number in self.numbers(start, stop))

    def _frame(self, number: int, horizon: int) -> Frame:
        with self._lock:
            if number - 1 in self._results and (passed := self._prepared.get(number - 1 - self._past_in_a_run)):
                passed.picture.forget()
            future = self._result(number)
            for later in self.numbers(number + 1, min(number + 1 + self._ahead, horizon)):
                self._result(later)
        done = future.result()
        if self._packs or done.frame.planes[0].size > LARGE_FRAME:
            release_free_memory()  # the holes between the planes add up
        facts = done.changed, done.trust, done.fallback_share, done.seconds, done.won
        return replace(done.frame, cleaning=Cleaning(done.decoded, done.frame, *facts))

    @cachedmethod(lambda self: self._results, lambda _, number: number)
    def _result(self, number: int) -> Future[Restored]:
        method = self._method
        if method is None:
            done = Future[Restored]()
            done.set_result(unchanged(self.source.frame(number), self._depth))
            return done
        nearby = self.numbers(max(number - method.past, 0), number + method.future + 1)
        prepared = {other - number: self._prepare(other) for other in nearby}
        window, (_, decoded, enlargement) = Window({at: each.picture for at, each in prepared.items()}), prepared[0]
        if enlargement:
            return self.cores.submit(restore_enlarged, method, window, decoded, enlargement, self._depth)
        return self.cores.submit(restore_window, method, window, self._depth, self._debanding)

    @cachedmethod(lambda self: self._prepared, lambda _, number: number)
    def _prepare(self, number: int) -> _Prepared:
        estimated, frame = self._analysed.estimated(number), self._analysed.frame(number)
        if estimated and (enlargement := estimated.enlargement):
            small = estimated.describe(enlargement.shrink(frame))
            return _Prepared(Picture(small), estimated.describe(frame), enlargement)
        kept = frame
        if self.is_lean and frame.quantization:
            kept = replace(frame, quantization=made_sparse(frame.quantization))
        picture = Picture(kept, _shares=True, _packs=self._packs)
        if self.is_lean and isinstance(self.source, DecodedClip):
            self.source.share(frame, picture.frame)
        return _Prepared(picture, picture.frame)

    def settle(self) -> None:
        self.cores.settle()
        release_free_memory()

    def close(self) -> None:
        self.cores.close()
        with self._lock:
            self._results.clear()
            self._prepared.clear()
