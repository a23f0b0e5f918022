"""The frames of an output. The order is: restore on the coded grid, deinterlace, crop, filter, grain, depth."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import numpy as np

from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.cadence import CYCLE, CadenceMap, film_place, film_rate, film_slots, soft_film_rate
from videodeblock.clip.finished.grain import Regraining
from videodeblock.clip.finished.options import FILTER_RUN_IN, Finishing, whole_chroma
from videodeblock.clip.options import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.restore import Restored
from videodeblock.media.filters.conform import conform, crop_frame, pad_frame
from videodeblock.media.filters.deinterlace import decimate, deinterlace
from videodeblock.media.filters.user_graph import run_graph

Watch = Callable[[Restored], object]

_MOST_JUDDER = 0.2  # of a frame of film


class FinishedClip:
    """Finishing may change the number of frames, so ranges count the source's. Each frame keeps its source's index.

    No work is done ahead on frame `horizon` or beyond.
    """

    def __init__(
        self, source: DecodedClip, restoration: Restoration, finishing: Finishing, threads: int, horizon: int | None
    ) -> None:
        self._source, self._finishing = source, finishing
        depth = finishing.depth(source.video)
        self._restored = RestoredClip(
            source, restoration, threads, depth if finishing.pix_fmt else None, 2 * finishing.run_in
        )
        self._horizon = None if horizon is None else horizon + finishing.run_in
        self._cadence = CadenceMap(source, finishing.cadence, finishing.phase)
        self._grain = Regraining(source, finishing.grain) if finishing.grain else None
        self.video, self.close = finishing.output_format(source.video), self._restored.close

    def frames(self, numbers: range, watch: Watch) -> Iterator[Frame]:
        """`watch` sees each restored frame of the range, some more than once."""
        finishing = self._finishing
        margin = FILTER_RUN_IN if finishing.vf else 0
        needed = range(max(numbers.start - margin, 0), numbers.stop + margin)
        frames: Iterator[Frame] = map(
            self._cropped, self._retimed(needed, lambda each: each.frame.index in numbers and watch(each))
        )
        if finishing.vf:
            frames = run_graph(finishing.vf, frames, finishing.retimed_format(self._source.video))
        frames = (frame for frame in frames if frame.index in numbers)
        if self._grain:
            frames = self._grain.added(frames, finishing.side_by_side)
        frames = (conform(frame, self.video) for frame in frames)
        return map(self._transformed, frames) if finishing.transform else frames

    def _retimed(self, numbers: range, watch: Watch) -> Iterator[Frame]:
        if not self._finishing.film_clock:
            yield from self._deinterlaced(numbers, watch)
            return
        captions, rate = b"", soft_film_rate(self._source.rate)
        for frame in self._deinterlaced(range(max(numbers.start - 1, 0), numbers.stop), watch):
            captions += frame.captions
            for slot in film_slots(self._source.index, frame.index, rate):
                if frame.index in numbers:
                    yield replace(frame, time=slot / rate, duration=1 / rate, captions=captions)
                captions = b""

    def _deinterlaced(self, numbers: range, watch: Watch) -> Iterator[Frame]:
        chosen, phase = self._finishing.deinterlace, self._finishing.phase
        if chosen is None:
            yield from self._composed(numbers, watch)
            return
        cycles = range((numbers.start - phase) // CYCLE, -((phase - numbers.stop) // CYCLE))
        modes = [(self._cadence.mode(cycle) if chosen == "auto" else chosen, cycle) for cycle in cycles]
        for mode, run in groupby(modes, key=lambda pair: pair[0]):
            starts = [phase + CYCLE * cycle for _, cycle in run]
            wanted = range(max(starts[0], numbers.start), min(starts[-1] + CYCLE, numbers.stop))
            frames: Iterator[Frame]
            if mode in ("keep", "soft"):
                frames = (replace(frame, interlaced=False) for frame in self._composed(wanted, watch))
                yield from map(self._evenly_timed, frames) if mode == "soft" else frames
                continue
            frames = self._composed(range(max(starts[0] - CYCLE, phase), starts[-1] + 2 * CYCLE), watch)
            frames = deinterlace(frames, mode, self._source.video.field_order != "bottom")
            frames = decimate(frames, CYCLE, film_rate(self._source.rate)) if mode == "film" else frames
            yield from (frame for frame in frames if frame.index in wanted)

    def _evenly_timed(self, frame: Frame) -> Frame:
        rate = soft_film_rate(self._source.rate)
        judder = film_place(self._source.index, frame.index, rate) - float(frame.time * rate)
        shift = Fraction(round(10 * float(np.clip(judder, -_MOST_JUDDER, _MOST_JUDDER))), 10) / rate
        return replace(
            frame,
            time=max(frame.time + shift, Fraction(0)),
            duration=max(1 / rate, frame.duration - 1 / rate),
        )

    def _composed(self, numbers: range, watch: Watch) -> Iterator[Frame]:
        """Of one size. Side by side, the halves are cropped here, each by itself."""
        video = self._restored.video
        for number in self._restored.numbers(numbers.start, numbers.stop):
            watch(restored := self._restored.result(number, self._horizon))
            if self._grain:
                self._grain.measure(restored.frame)
            if not self._finishing.side_by_side:
                yield conform(restored.frame, video)
                continue
            halves = [
                crop_frame(conform(half, video), self._finishing.crop) for half in (restored.decoded, restored.frame)
            ]
            halves = [pad_frame(half, half.height, whole_chroma(half.width)) for half in halves]
            yield halves[1].with_planes([np.hstack(planes) for planes in zip(*(half.planes for half in halves))])

    def _cropped(self, frame: Frame) -> Frame:
        return frame if self._finishing.side_by_side else crop_frame(frame, self._finishing.crop)

    def _transformed(self, frame: Frame) -> Frame:
        assert self._finishing.transform is not None
        result = self._finishing.transform(frame.with_planes([plane.copy() for plane in frame.planes]))
        if not isinstance(result, Frame):
            raise UsageError(f"a transform must return a Frame, not {type(result).__name__}")
        kept = {name: getattr(frame, name) for name in ("index", "time", "duration", "source", "captions", "grain")}
        return replace(result, **kept)
