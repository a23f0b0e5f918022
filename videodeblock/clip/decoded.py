"""The clips of frames as they were decoded: of a file, and of the part of one that a worker is sent."""

import threading
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from cachetools import LRUCache

from videodeblock.clip.base import BaseClip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.memory import release_free_memory
from videodeblock.media.input.decoding.packets import Excerpt, PacketSource
from videodeblock.media.input.index import Index
from videodeblock.media.input.source import explained
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.video_format import VideoFormat

if TYPE_CHECKING:
    from videodeblock.analysis.findings import Findings
    from videodeblock.clip.analysed import AnalysedClip
    from videodeblock.media.input.decoding.reader import Reader
    from videodeblock.media.input.probe import Probe

CACHED_FRAMES = 36  # the scan is judged up to 20 frames ahead
_QUICKLY_READ, _FEW_FRAMES = 50 << 20, 1000


class DecodedClip(BaseClip):
    def __init__(self, name: str, index: Index, packets: PacketSource) -> None:
        self.name, self.index, self.packets = name, index, packets
        self._cache, self._lock, self._is_closed = LRUCache[int, Frame](CACHED_FRAMES), threading.RLock(), False

    def __len__(self) -> int:
        return len(self.index)

    def has(self, number: int) -> bool:
        return self.index.has(number)

    def frame_at(self, time: Fraction) -> int:
        return self.index.frame_at(time)

    def frame(self, number: int) -> Frame:
        """Exact levels are given as they are. Anything less is weighed against what the pixels show."""
        frame = self.stated(number)
        return frame if frame.quantization and frame.quantization.kind == "exact" else self.analysed.frame(number)

    def stated(self, number: int) -> Frame:
        with self._lock:
            if self._is_closed:
                raise UsageError(f"{self.name} has been closed")
            if number not in self._cache:
                with explained(f"read {self.name}"):
                    self._cache.update((frame.index, frame) for frame in self._reader.read(number))
            return self._cache[number]

    def share(self, given: Frame, copy: Frame) -> None:
        """Keeps a reader's copy of a frame, so that nothing is held twice. Of an analysed one it takes the planes."""
        with self._lock:
            if own := self._cache.get(given.index):
                self._cache[given.index] = copy if own is given else own.with_planes(copy.planes)

    @cached_property
    def _reader(self) -> "Reader":
        from videodeblock.media.input.decoding.reader import Reader

        return Reader(self.index, self.packets)

    @cached_property
    def analysed(self) -> "AnalysedClip":
        from videodeblock.clip.analysed import AnalysedClip

        return AnalysedClip(self)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._cache.clear()
            vars(self).pop("analysed", None)  # which refers back to this one
            if "_reader" in vars(self):
                self._reader.close()


class FileClip(DecodedClip):
    def __init__(self, opened: VideoInput) -> None:
        super().__init__(opened.source.name, opened.index, opened.packets)
        self.input = opened
        self._sampled: tuple[Probe, Findings] | None = None

    def sample(self) -> list[list[Frame]]:
        """Runs of consecutive frames from places spread over the file."""
        from videodeblock.analysis.findings import analyse
        from videodeblock.media.input.probe import probe

        found, runs = probe(self.input.source, self.input.track)
        self._sampled = self._sampled or (found, analyse(runs, found.lossless))
        return runs

    def _whole_film(self) -> tuple["Probe", "Findings"]:
        with self._lock:
            if self._sampled is None:
                self.sample()
                release_free_memory()  # the sample grows with the film, and should not add to the job's peak
        assert self._sampled is not None
        return self._sampled

    @property
    def probe(self) -> "Probe":
        return self._whole_film()[0]

    @property
    def video(self) -> VideoFormat:  # type: ignore[override]  # found when it is first needed
        return self.probe.video

    @property
    def findings(self) -> "Findings":  # type: ignore[override]
        return self._whole_film()[1]

    @property
    def is_short(self) -> bool:
        """Whether reading all of it costs about what the sample does."""
        return self.input.source.size < _QUICKLY_READ and self.probe.expected_frames < _FEW_FRAMES

    def close(self) -> None:
        super().close()
        self.input.close()


class ExcerptClip(DecodedClip):
    """Has only the frames around a chunk, under the numbers that they have in the whole."""

    def __init__(self, excerpt: Excerpt, video: VideoFormat, findings: "Findings") -> None:
        super().__init__("an excerpt", Index(excerpt.track, excerpt.table, excerpt.origin), excerpt)
        self.video, self.findings = video, findings
