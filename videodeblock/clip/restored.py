"""The restored clip, and the threads that compute it."""

import threading
from collections.abc import Generator
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.clip.analysed import AnalysedClip
from videodeblock.clip.base import Clip, DerivedClip
from videodeblock.clip.cache import FrameCache
from videodeblock.clip.options import Restoration
from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth
from videodeblock.core.sparse import made_sparse
from videodeblock.engine.cores import Cores
from videodeblock.engine.picture import Picture
from videodeblock.engine.restore import Restored, restore_enlarged, restore_window, unchanged
from videodeblock.engine.window import Window
from videodeblock.media.video_format import VideoFormat

_LONGEST_DENSE = 32  # frames in a window; a longer one keeps only the levels that are not 0


class _Prepared(NamedTuple):
    picture: Picture
    """At the size at which it was first coded."""
    decoded: Frame
    enlargement: Enlargement | None = None


class RestoredClip(DerivedClip):
    """Whoever steps from one frame to the next has those after it computed ahead, so stepping costs what a run does.

    `depth` is the bits to round to, by default the source's. `kept` is how many results stay for a second asking.
    """

    def __init__(
        self, source: Clip, restoration: Restoration, threads: int, depth: int | None = None, kept: int | None = None
    ) -> None:
        super().__init__(source)
        self._analysed = AnalysedClip(source, restoration.quantizer, restoration.native_size)
        self._method, self._depth = restoration.build(), depth
        # Most of the work may lie in every third frame, whose result the frames around it wait for.
        self._ahead = 3 * threads
        self._pool = Cores(threads, self._ahead - threads if threads > 1 else 0)
        self._lock = threading.Lock()
        self._results = FrameCache[Future[Restored]](self._ahead + 1 + (self._ahead if kept is None else kept))
        self._past_in_a_run = restoration.past_in_a_run
        self._is_sparse = restoration.past + restoration.future > _LONGEST_DENSE
        self._prepared = FrameCache[_Prepared](restoration.past + restoration.future + threads)

    @property
    def video(self) -> VideoFormat:
        video = self.source.video
        return replace(video, format=at_depth(video.format, self._depth)) if self._depth else video

    def frame(self, number: int) -> Frame:
        return self.result(number, None if number - 1 in self._results else number + 1).frame

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        yield from (self.result(number, stop).frame for number in self.numbers(start, stop))

    def result(self, number: int, horizon: int | None) -> Restored:
        """Works ahead, but not on frame `horizon` or beyond."""
        stop = number + 1 + self._ahead
        with self._lock:
            if number - 1 in self._results and (passed := self._prepared.get(number - 1 - self._past_in_a_run)):
                passed.picture.forget()
            future = self._results.fetch(number, self._submit)
            for later in self.numbers(number + 1, min(stop, stop if horizon is None else horizon)):
                self._results.fetch(later, self._submit)
        return future.result()

    def _submit(self, number: int) -> Future[Restored]:
        method = self._method
        if method is None:
            done = Future[Restored]()
            done.set_result(unchanged(self.source.frame(number), self._depth))
            return done
        nearby = self.numbers(max(number - method.past, 0), number + method.future + 1)
        prepared = {other - number: self._prepared.fetch(other, self._prepare) for other in nearby}
        window, (_, decoded, enlargement) = Window({at: each.picture for at, each in prepared.items()}), prepared[0]
        if enlargement:
            return self._pool.submit(restore_enlarged, method, window, decoded, enlargement, self._depth)
        return self._pool.submit(restore_window, method, window, self._depth)

    def _prepare(self, number: int) -> _Prepared:
        estimated, frame = self._analysed.estimated(number), self._analysed.frame(number)
        if estimated and (enlargement := estimated.enlargement):
            small = estimated.describe(enlargement.shrink(frame))
            return _Prepared(Picture(small), estimated.describe(frame), enlargement)
        if self._is_sparse and frame.quantization:
            frame = replace(frame, quantization=made_sparse(frame.quantization))
        picture = Picture(frame, _shares=True)
        return _Prepared(picture, picture.frame)

    def close(self) -> None:
        super().close()
        self._pool.close()
        with self._lock:
            self._results.clear()
            self._prepared.clear()
