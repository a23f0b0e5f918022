"""What every stage is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import TYPE_CHECKING, Self

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import Quantization
from videodeblock.media.video_format import VideoFormat

if TYPE_CHECKING:  # only analysis and restoring need Numba and OpenCV
    from videodeblock.analysis.findings import Findings


class BaseClip(ABC):
    """A video that has an exact length and gives any frame in any order, also to several threads at once.

    Its frames are shared with the caches, and must not be written to. Scripts get a `Clip`, which copies them.
    """

    video: VideoFormat
    findings: "Findings"
    """What a fixed sample says of the whole film."""
    is_retimed = False
    """Its frames are no longer the input's, one for one."""
    is_reframed = False
    """Its pixels no longer lie where the input's do."""
    remembers = False
    """A frame depends on all those before it."""
    is_lean = False
    """Its memory matters more than time, so whoever needs much of their own should `settle` it first."""

    @abstractmethod
    def __len__(self) -> int: ...

    def __bool__(self) -> bool:
        """Or a test for None would take its length, and so index the whole film."""
        return True

    @abstractmethod
    def has(self, number: int) -> bool:
        """Unlike `len`, this reads no further than it must."""

    @abstractmethod
    def frame(self, number: int) -> Frame: ...

    def stated(self, number: int) -> Frame:
        """The frame with the quantization that its source states, before any analysis."""
        return self.frame(number)

    def quantization_of(self, index: int) -> Quantization | None:
        """Of the input's frame, as restoring takes it. Nothing is restored to tell."""
        return self.frame(index).quantization

    def frames(self, start: int = 0, stop: int | None = None) -> Iterator[Frame]:
        return map(self.frame, self.numbers(start, stop))

    def __iter__(self) -> Iterator[Frame]:
        return self.frames()

    def numbers(self, start: int, stop: int | None) -> Iterator[int]:
        for number in count(start):
            if (stop is not None and number >= stop) or not self.has(number):
                return
            yield number

    def frame_at(self, time: Fraction) -> int:
        """The first frame at or after a time; the length if there is none."""
        raise UsageError("start and duration do not apply to these frames: use frames")

    def index_of(self, number: int) -> int:
        """The input's frame that this one is made from."""
        return number

    def number_of(self, index: int) -> int:
        """The first frame that is made from this one of the input, or from a later one."""
        return index

    def settle(self) -> None:  # noqa: B027  # most have no threads
        """Waits until its threads have done their work ahead, and freed the memory that it took."""

    def close(self) -> None:  # noqa: B027  # most have no threads or files
        """Stops its own threads and closes its own files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class DerivedClip(BaseClip):
    """Has its source's frames, each changed in some way."""

    def __init__(self, source: BaseClip) -> None:
        self.source, self.video = source, source.video
        self.is_retimed, self.is_reframed, self.remembers = source.is_retimed, source.is_reframed, source.remembers
        self.is_lean = source.is_lean

    @property
    def findings(self) -> "Findings":  # type: ignore[override]  # not before a frame needs them
        return self.source.findings

    def quantization_of(self, index: int) -> Quantization | None:
        return self.source.quantization_of(index)

    def __len__(self) -> int:
        return len(self.source)

    def has(self, number: int) -> bool:
        return self.source.has(number)

    def frame_at(self, time: Fraction) -> int:
        return self.source.frame_at(time)

    def index_of(self, number: int) -> int:
        return self.source.index_of(number)

    def number_of(self, index: int) -> int:
        return self.source.number_of(index)

    def settle(self) -> None:
        self.source.settle()
