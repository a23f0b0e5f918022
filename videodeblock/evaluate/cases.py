"""The streams that a comparison restores: its inputs, or encodings of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.compress import compress_still, compress_video
from videodeblock.methods.spec import parse_spec
from videodeblock.transcode.still import open_still


@dataclass(frozen=True)
class Case:
    """One stream to restore."""

    name: Path
    path: Path
    reference: Path | None
    encode: str | None = None


def expand_rates(spec: str) -> list[str]:
    """`mpeg2:q=4/8` or `mpeg2:q={4,8}` stands for two encodings."""
    step, *more = parse_spec(spec)
    if more or not {"q", "quality", "bitrate", "b", "crf"} & dict(step.options).keys():
        raise UsageError(
            f"{spec!r} must be one codec with q, bitrate or crf, such as mpeg2:q=4/8/16 or mpeg1:bitrate=112k"
        )
    choices = [[f"{key}={each.strip()}" for each in re.split("[/,]", value)] for key, value in step.options]
    return [f"{step.name}:{','.join(options)}" for options in product(*choices)]


def make_cases(
    inputs: list[Path], references: list[Path], rates: list[str], stream: int | None, folder: Path
) -> Iterator[Case]:
    for number, path in enumerate(inputs):
        if not rates:
            yield Case(path, path, references[number % len(references)] if references else None)
        for rate in rates:
            [step] = parse_spec(rate)
            coded = folder / ("coded.jpg" if is_still(path) else "coded.nut")
            if is_still(path):
                compress_still(open_still(path).displayed(), step.name, dict(step.options), coded)
            else:
                with FileClip(VideoInput((path,), stream)) as clip:
                    compress_video(
                        map(clip.stated, clip.numbers(0, None)), clip.video, step.name, dict(step.options), coded
                    )
            yield Case(path, coded, path, rate)
