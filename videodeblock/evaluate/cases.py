"""The streams that a comparison restores: its inputs, or encodings of them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.evaluate.yuv import is_yuv, read_yuv, yuv_format
from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import check_file
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.encoding.compress import RATE_OPTIONS, compress_still, compress_video
from videodeblock.media.video_format import VideoFormat
from videodeblock.methods.spec import parse_spec
from videodeblock.transcode.stills import open_still


class Track(NamedTuple):
    """Which video of a file or a disc."""

    stream: int | None = None
    title: int | None = None

    def open(self, path: Path) -> FileClip:
        return FileClip(VideoInput((path,), self.stream, self.title))


@dataclass(frozen=True)
class Case:
    """One stream to restore."""

    name: Path
    path: Path
    reference: Path | None
    track: Track
    """Of the file that is named, which with `encode` is the reference."""
    encode: str | None = None
    yuv: VideoFormat | None = None
    """The reference's format, if it is a `.yuv` file and that is known."""

    def sweep(self, codec: str) -> str | None:
        """The name that it shares with the cases that differ from it only in rate."""
        if self.encode:
            [step] = parse_spec(self.encode)
            codec = _spec(step.name, [(key, "*" if key in RATE_OPTIONS else value) for key, value in step.options])
        return f"{self.reference} as {codec}" if self.reference else None


def expand_rates(spec: str) -> list[str]:
    """`mpeg2:q=4/8` or `mpeg2:q={4,8}` stands for two encodings."""
    step, *more = parse_spec(spec)
    if more or not any(key in RATE_OPTIONS for key, _ in step.options):
        raise UsageError(
            f"{spec!r} must be one codec with q, qp, bitrate or crf, such as mpeg2:q=4/8/16 or mpeg1:bitrate=112k"
        )
    choices = [[(key, each.strip()) for each in re.split("[/,]", value)] for key, value in step.options]
    return [_spec(step.name, options) for options in product(*choices)]


def _spec(codec: str, options: Iterable[tuple[str, str]]) -> str:
    return f"{codec}:{','.join(map('='.join, options))}"


def given_cases(inputs: list[Path], references: list[Path], track: Track, yuv: str | None) -> Iterator[Case]:
    for number, path in enumerate(inputs):
        if is_yuv(path):
            raise UsageError(f"{path} can be an original to encode, a reference or a candidate, but has no stream")
        reference = references[number % len(references)] if references else None
        yield Case(path, path, reference, track, yuv=yuv_format(reference, yuv) if reference and yuv else None)


def encoded_cases(
    originals: list[Path], rates: list[str], track: Track, yuv: str | None, folder: Path
) -> Iterator[Case]:
    """Each stream lasts until the next is asked for."""
    for number, (path, rate) in enumerate(product(originals, rates)):
        [step], raw = parse_spec(rate), yuv_format(path, yuv) if is_yuv(path) else None
        coded, options = folder / f"{number}.{'jpg' if is_still(path) else 'nut'}", dict(step.options)
        if is_still(path):
            compress_still(open_still(path).displayed(), step.name, options, coded)
        elif raw:
            check_file(path)
            compress_video(read_yuv(path, raw), raw, step.name, options, coded)
        else:
            with track.open(path) as clip:
                compress_video(map(clip.stated, clip.numbers(0, None)), clip.video, step.name, options, coded)
        yield Case(path, coded, path, track, rate, raw)
        coded.unlink()
