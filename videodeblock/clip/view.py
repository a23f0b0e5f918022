"""The clip that scripts hold: a range of one stage's frames, and the ways to the next stage."""

import operator
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import takewhile
from typing import Any, Self, SupportsIndex, overload
from weakref import WeakSet

from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.span import ENDLESS, Span
from videodeblock.clip.values import (
    AUTO,
    Frames,
    Time,
    parse_crop,
    parse_deinterlace,
    parse_field_order,
    parse_grain,
    parse_text,
    thread_count,
)
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, detached

_THUMBNAILS = 4


class Clip:
    """A video that has an exact length and gives any frame in any order, also to several threads at once.

    A slice's frames have the index, the time and the pixels that they have in the whole. Each stage is imported
    when it is first used, so that `open` and `len` stay light.
    """

    def __init__(self, stage: BaseClip, numbers: range = range(ENDLESS), parent: "Clip | None" = None) -> None:
        self._stage, self._numbers, self._parent = stage, numbers, parent
        self._input: BaseClip = stage if parent is None else parent._input
        self._children, self._is_closed = WeakSet[Clip](), False
        if parent is not None:
            parent._children.add(self)

    @property
    def width(self) -> int:
        return self._stage.video.width

    @property
    def height(self) -> int:
        return self._stage.video.height

    @property
    def rate(self) -> Fraction:
        """Frames a second. Each frame has its own time as well."""
        return self._stage.video.rate / abs(self._numbers.step)

    def __len__(self) -> int:
        numbers = self._numbers
        if numbers and not self._stage.has(numbers[-1]):
            return len(range(numbers.start, len(self._stage), numbers.step))
        return len(numbers)

    @overload
    def __getitem__(self, key: SupportsIndex) -> Frame: ...
    @overload
    def __getitem__(self, key: slice) -> "Clip": ...
    def __getitem__(self, key: SupportsIndex | slice) -> "Frame | Clip":
        self._check_open()
        bounds = (key.start, key.stop, key.step) if isinstance(key, slice) else (key,)
        counts_from_the_end = any(operator.index(bound) < 0 for bound in bounds if bound)
        numbers = self._numbers[: len(self)] if counts_from_the_end else self._numbers
        if isinstance(key, slice):
            return Clip(self._stage, numbers[key], self)
        if not (-len(numbers) <= operator.index(key) < len(numbers) and self._stage.has(numbers[key])):
            raise IndexError(f"there is no frame {key} among the clip's {len(self)}")
        return detached(self._stage.frame(numbers[key]))

    def __iter__(self) -> Iterator[Frame]:
        self._check_open()
        numbers, stage = self._numbers, self._stage
        if numbers.step == 1:
            return map(detached, stage.frames(numbers.start, numbers.stop))
        return (detached(stage.frame(number)) for number in takewhile(stage.has, numbers))

    def restore(
        self,
        *,
        preset: str | None = None,
        method: Any = None,
        fallback: Any = None,
        strength: float = 1.0,
        quantizer: str | float = AUTO,
        native_size: str | tuple[int, int] = AUTO,
        start: Time | None = None,
        duration: Time | None = None,
        frames: Frames | None = None,
        threads: int | None = None,
        _depth: int | None = None,
    ) -> "Clip":
        """Without its compression's artefacts. The options are `vd.restore`'s."""
        from videodeblock.clip.finished.mapped import FinishedClip
        from videodeblock.clip.restoration import Restoration
        from videodeblock.clip.restored import RestoredClip

        if isinstance(self._stage, FinishedClip):
            raise UsageError("restoring needs the frames as they were coded: restore first")
        restoration = Restoration.choose(preset, method, fallback, strength, quantizer, native_size)
        numbers = Span.choose(start, duration, frames).within(self._stage, self._numbers)
        return Clip(RestoredClip(self._stage, restoration, thread_count(threads), _depth), numbers, self)

    def deinterlace(self, mode: str | None = AUTO, *, field_order: str | None = AUTO) -> "Clip":
        """In whole frames: `auto`, `single`, `bob`, `film`, or `off`, which only evens out soft-telecined film."""
        from videodeblock.clip.finished.deinterlaced import deinterlaced
        from videodeblock.clip.finished.scan.choice import choose_scan

        numbers, file = self._numbers, self._file
        if numbers.step != 1 or self._stage.is_retimed:
            raise UsageError("deinterlacing needs the input's consecutive frames: do it once, and before any step")
        scan = choose_scan(file, parse_deinterlace(mode), parse_field_order(field_order))
        stage = deinterlaced(self._stage, file, scan, numbers.start)
        stop = stage.number_of(numbers.stop) if file.has(numbers.stop) else ENDLESS
        return Clip(stage, range(numbers.start, stop), self)

    def crop(self, sides: str | Sequence[int] | None = AUTO) -> "Clip":
        """Without its black bars, or so many lines at the top, bottom, left and right of the picture as it is shown."""
        from videodeblock.clip.finished.cropped import bars_of, cropped, fit_bars, stored_crop

        stage, crop = self._stage, parse_crop(sides)
        if not isinstance(crop, str):
            return self._then(cropped(stage, stored_crop(crop, stage.video)))
        if stage.is_reframed:
            raise UsageError("bars are sought in the input's picture: do that before any other crop or filter")
        return self._then(cropped(stage, fit_bars(bars_of(self._file, self._indices()), stage.video)))

    def filter(self, graph: str | None) -> "Clip":
        """Through FFmpeg's filters, which must keep the number of frames and their times."""
        from videodeblock.clip.finished.filtered import FilteredClip

        return self._then(FilteredClip(self._stage, text)) if (text := parse_text(graph)) else self[:]

    def grain(self, strength: str | float | None = AUTO) -> "Clip":
        """With the film grain that was lost, or with so many 8-bit levels of it."""
        from videodeblock.clip.finished.grained import GrainedClip

        grain = parse_grain(strength)
        return self._then(GrainedClip(self._stage, self._input, grain)) if grain else self[:]

    def close(self) -> None:
        """Stops its threads and closes its files, with those of the clips that were made from it."""
        self._is_closed = True
        for child in list(self._children):
            child.close()
        if self._parent is None or self._stage is not self._parent._stage:
            self._stage.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        from videodeblock.core.display import thumbnail_html

        if not (length := len(self)):
            return "<p>A clip with no frames</p>"
        shown = {(number := round(at * (length - 1) / (_THUMBNAILS - 1))): self[number] for at in range(_THUMBNAILS)}
        figures = (
            thumbnail_html(frame, f"[{number}] {frame.picture_type}, {float(frame.time):.2f} s")
            for number, frame in shown.items()
        )
        return f"<p>{length} frames of {self.width}×{self.height} {shown[0].format}</p>{''.join(figures)}"

    @property
    def _file(self) -> FileClip:
        assert isinstance(self._input, FileClip)
        return self._input

    def _check_open(self) -> None:
        if self._is_closed:
            raise UsageError("the clip has been closed")

    def _then(self, stage: BaseClip) -> "Clip":
        return Clip(stage, self._numbers, self)

    def _indices(self) -> range:
        """The input's frames that it spans."""
        first, last = sorted((self._numbers.start, self._numbers.stop - self._numbers.step))
        is_open = last > ENDLESS // 2 or not self._stage.has(last)
        start = self._stage.index_of(first) if self._stage.has(first) else 0
        return range(start, ENDLESS if is_open else self._stage.index_of(last) + 1)
