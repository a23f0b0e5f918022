"""What every clip is."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from fractions import Fraction
from itertools import count
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload
from weakref import WeakSet

from videodeblock.clip.span import Frames, Span, Time
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.video_format import VideoFormat

# Only restoring and analysis need Numba and OpenCV, so their modules are imported where they are used.
if TYPE_CHECKING:
    from videodeblock.analysis.findings import Findings
    from videodeblock.clip.options import Restoration


class Clip(ABC):
    """A video that has an exact length and gives any frame in any order, also to several threads at once."""

    def __init__(self, source: "Clip | None" = None) -> None:
        self._derived: WeakSet[Clip] = WeakSet()
        if source is not None:
            source._derived.add(self)

    @property
    def width(self) -> int:
        return self.video.width

    @property
    def height(self) -> int:
        return self.video.height

    @property
    def rate(self) -> Fraction:
        """Frames a second. Each frame has its own time as well."""
        return self.video.rate

    @abstractmethod
    def __len__(self) -> int: ...

    @overload
    def __getitem__(self, key: SupportsIndex) -> Frame: ...
    @overload
    def __getitem__(self, key: slice) -> "Clip": ...
    def __getitem__(self, key: SupportsIndex | slice) -> "Frame | Clip":
        if isinstance(key, slice):
            return Slice(self, key)
        number = operator.index(key)
        number += len(self) if number < 0 else 0
        if not self.has(number):
            raise IndexError(f"there is no frame {key} among the clip's {len(self)}")
        return _owned(self.frame(number))

    def __iter__(self) -> Iterator[Frame]:
        return (_owned(frame) for frame in self.frames())

    def restore(
        self,
        *,
        preset: str | None = None,
        method: Any = None,
        fallback: Any = None,
        strength: float = 1.0,
        quantizer: str | float = "auto",
        native_size: str | tuple[int, int] = "auto",
        start: Time | None = None,
        duration: Time | None = None,
        frames: Frames | None = None,
        threads: int | None = None,
        _depth: int | None = None,
    ) -> "Clip":
        """The restored clip, whose frames are computed when they are asked for. The options are `vd.restore`'s."""
        from videodeblock.clip.options import Restoration, thread_count

        restoration = Restoration.choose(preset, method, fallback, strength, quantizer, native_size)
        span = Span.choose(start, duration, frames)
        restored = self.restored(restoration, thread_count(threads), _depth)
        return restored if span == Span() else restored[slice(*span.within(self))]

    def close(self) -> None:
        """Stops its threads and closes its files, with those of the clips that were made from it."""
        for clip in list(self._derived):
            clip.close()

    def _repr_html_(self) -> str:
        from videodeblock.core.display import clip_html

        return clip_html(self)  # type: ignore[arg-type]  # it has a length and frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # The rest is for the package's own stages. Their frames are shared with the caches, and must not be written to.

    @property
    @abstractmethod
    def video(self) -> VideoFormat: ...

    @property
    @abstractmethod
    def findings(self) -> "Findings":
        """What a fixed sample says of the whole film."""

    @abstractmethod
    def has(self, number: int) -> bool:
        """Unlike `len`, this reads no further than it must."""

    @abstractmethod
    def frame(self, number: int) -> Frame: ...

    def stated(self, number: int) -> Frame:
        """The frame with the quantization that its source states, before any analysis."""
        return self.frame(number)

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        yield from map(self.frame, self.numbers(start, stop))

    def numbers(self, start: int, stop: int | None) -> Iterator[int]:
        for number in count(start):
            if (stop is not None and number >= stop) or not self.has(number):
                return
            yield number

    def frame_at(self, time: Fraction) -> int:
        """The first frame at or after a time; the length if there is none."""
        raise UsageError("start and duration do not apply to these frames: use frames")

    def restored(self, restoration: "Restoration", threads: int, depth: int | None = None) -> "Clip":
        from videodeblock.clip.restored import RestoredClip

        return RestoredClip(self, restoration, threads, depth)


def _owned(frame: Frame) -> Frame:
    return frame.with_planes([plane.copy() for plane in frame.planes])


class DerivedClip(Clip):
    """Has its source's frames, each changed in some way."""

    def __init__(self, source: Clip) -> None:
        super().__init__(source)
        self.source = source

    def __len__(self) -> int:
        return len(self.source)

    @property
    def video(self) -> VideoFormat:
        return self.source.video

    @property
    def findings(self) -> "Findings":
        return self.source.findings

    def has(self, number: int) -> bool:
        return self.source.has(number)

    def frame_at(self, time: Fraction) -> int:
        return self.source.frame_at(time)


class Slice(DerivedClip):
    """Its frames keep the index and the time that they have in the whole."""

    def __init__(self, source: Clip, key: slice) -> None:
        super().__init__(source)
        counts_from_the_end = any(operator.index(bound) < 0 for bound in (key.start, key.stop, key.step) if bound)
        self._key, self._numbers = key, range(len(source) if counts_from_the_end else 1 << 62)[key]

    def __len__(self) -> int:
        if self._numbers and not self.source.has(self._numbers[-1]):
            return len(range(len(self.source))[self._key])
        return len(self._numbers)

    @property
    def rate(self) -> Fraction:
        return self.source.rate / abs(self._numbers.step)

    def has(self, number: int) -> bool:
        return 0 <= number < len(self._numbers) and self.source.has(self._numbers[number])

    def frame(self, number: int) -> Frame:
        return self.source.frame(self._numbers[number])

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        numbers = self._numbers[start:stop]
        return self.source.frames(numbers.start, numbers.stop) if numbers.step == 1 else super().frames(start, stop)

    def frame_at(self, time: Fraction) -> int:
        if self._numbers.step < 0:
            return super(DerivedClip, self).frame_at(time)
        return len(range(self._numbers.start, min(self.source.frame_at(time), self._numbers.stop), self._numbers.step))

    def restored(self, restoration: "Restoration", threads: int, depth: int | None = None) -> Clip:
        """With the pixels that its frames have in the whole."""
        self._derived.add(whole := self.source.restored(restoration, threads, depth))
        return whole[self._key]
