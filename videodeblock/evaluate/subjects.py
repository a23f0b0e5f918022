"""The inputs of a comparison, videos and stills, behind one interface."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.clip.span import Span
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.evaluate.metrics import within_bounds
from videodeblock.media.filters.conform import conform
from videodeblock.media.image.still import Still
from videodeblock.transcode.quality.allowance import source_error
from videodeblock.transcode.stills import open_still, restore_still

_PREVIEW_PARTS, _PART_SECONDS = 2, Fraction(3, 2)


@dataclass(frozen=True)
class Outcome:
    """One frame of one method."""

    frame: Frame
    decoded: Frame
    within_bounds: float | None = None
    seconds: float | None = None
    trust: np.ndarray | None = None
    still: Still | None = None
    """If the frames are a still's, as it is displayed."""

    def steps(self) -> np.ndarray | None:
        """The luma quantizer step at each pixel."""
        frame = self.still.frames[0] if self.still else self.decoded
        if not frame.quantization:
            return None
        steps = per_pixel(frame.quantization.planes[0].block_steps, frame)
        if not self.still:
            return steps
        as_picture = Frame.from_ndarray(np.rint(100 * steps).clip(0, 65535).astype(np.uint16), "gray16le")
        return replace(self.still, frames=(as_picture,), mode="frame", alpha=None).pixels() / 100


def per_pixel(blocks: np.ndarray, frame: Frame) -> np.ndarray:
    """Spreads a value for each luma block over the frame."""
    top, left = frame.quantization.margin if frame.quantization else (0, 0)
    pixels = blocks.astype(np.float32).repeat(8, 0).repeat(8, 1)[top:, left:][: frame.height, : frame.width]
    return cv2.resize(pixels, (frame.width, frame.height), interpolation=cv2.INTER_NEAREST)  # if the size changed


class VideoSubject:
    def __init__(self, clip: FileClip, span: Span | None, threads: int) -> None:
        """Without a span, a few seconds are taken from the most coarsely coded parts."""
        self.clip, self._threads = clip, threads
        parts = (each.within(clip) for each in ([span] if span else _coarsest_spans(clip)))
        self.ranges = [(part.start, part.stop if clip.has(part.stop - 1) else len(clip)) for part in parts]
        self.evidence = clip.findings.evidence

    def __len__(self) -> int:
        return len(self.clip)

    def plain(self) -> Iterator[Outcome]:
        """As a player shows it."""
        return self.run(Restoration("none"))

    def worst_start(self, count: int) -> int:
        """Of the run of so many frames that compression has likely harmed most, counted among those compared."""
        errors = np.cumsum([0, *(source_error(outcome.decoded) for outcome in self.plain())])
        numbers = self.indices
        starts = [at for at in range(len(numbers) - count + 1) if numbers[at + count - 1] - numbers[at] < count]
        return max(starts, key=lambda at: errors[at + count] - errors[at], default=0)

    def run(self, restoration: Restoration) -> Iterator[Outcome]:
        video, is_timed = self.clip.video, restoration.build() is not None
        with RestoredClip(self.clip, restoration, 1) as warm_up:  # so that loading and compiling are not timed
            warm_up.frame(self.ranges[0][0])
        with RestoredClip(self.clip, restoration, self._threads, horizon=self.ranges[-1][1]) as restored:
            for first, stop in self.ranges:
                for each in filter(None, (frame.cleaning for frame in restored.frames(first, stop))):
                    frames = conform(each.restored, video), conform(each.decoded, video)
                    inside = within_bounds(each.restored, each.decoded)
                    yield Outcome(*frames, inside, each.seconds if is_timed else None, each.trust)

    @cached_property
    def indices(self) -> list[int]:
        return [number for first, stop in self.ranges for number in self.clip.numbers(first, stop)]

    @property
    def codec(self) -> str:
        return self.clip.index.track.codec

    def rates(self) -> tuple[float, float | None]:
        """Bits a pixel, and bits a second."""
        index, numbers = self.clip.index, [number for each in self.ranges for number in range(*each)]
        packets = {packet for number in numbers for packet in index.packets_of(number, 1)}
        bits = 8 * sum(index.table.sizes[packet] for packet in packets)
        seconds = sum(index.time(number + 1) - index.time(number) for number in numbers)
        return bits / (len(numbers) * self.clip.video.width * self.clip.video.height), float(
            bits / seconds
        ) if seconds else None


class StillSubject:
    def __init__(self, path: Path, span: Span | None) -> None:
        if span not in (None, Span()):
            raise UsageError("a range of frames does not apply to a still")
        self.still, self._bits = open_still(path), 8 * path.stat().st_size
        self.codec = Image.registered_extensions().get(path.suffix.lower(), "still").lower()
        self.evidence = restore_still(self.still, Restoration("none"))[1].evidence

    def plain(self) -> Iterator[Outcome]:
        return self.run(Restoration("none"))

    def run(self, restoration: Restoration) -> Iterator[Outcome]:
        for _ in range(2 if self.still.frames[0].planes[0].size < 1e6 else 1):  # the first run loads and compiles
            started = time.process_time()
            restored, seconds = restore_still(self.still, restoration)[0], time.process_time() - started
        inside = within_bounds(restored.frames[0], self.still.frames[0])
        yield Outcome(
            displayed_frame(restored),
            displayed_frame(self.still),
            inside,
            None if restoration.build() is None else seconds,
            still=restored,
        )

    def rates(self) -> tuple[float, float | None]:
        return self._bits / (self.still.size[0] * self.still.size[1]), None


def displayed_frame(still: Still) -> Frame:
    pixels = still.displayed()
    return Frame.from_ndarray(pixels, "gray" if pixels.ndim == 2 else "rgb24")


def _coarsest_spans(clip: FileClip) -> list[Span]:
    runs = clip.sample()
    length = clip.probe.expected_frames / clip.probe.mean_rate
    if length <= 2 * _PREVIEW_PARTS * _PART_SECONDS:
        return [Span(end=2 * _PREVIEW_PARTS * _PART_SECONDS)]

    def coarseness(run: Sequence[Frame]) -> float:
        return float(np.mean([frame.quantization.typical_step if frame.quantization else 0 for frame in run]))

    # A time outside the film comes from a jump in its timestamps.
    placed = [run for run in runs if 0 <= run[0].time < length * 0.95]
    starts: list[Fraction] = []
    for run in sorted(placed, key=coarseness, reverse=True):
        if len(starts) < _PREVIEW_PARTS and all(abs(run[0].time - start) > _PART_SECONDS for start in starts):
            starts.append(run[0].time)
    return [Span(start=start, end=start + _PART_SECONDS) for start in sorted(starts)]
