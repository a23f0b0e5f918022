"""Raw `.yuv` files, which do not state their own format."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth, is_planar, layout_of
from videodeblock.media.video_format import VideoFormat

_NAMED_SIZES = {"qcif": "176x144", "cif": "352x288", "4cif": "704x576", "720p": "1280x720", "1080p": "1920x1080"}
_NTSC_RATES = {"23.976": 24, "23.98": 24, "29.97": 30, "59.94": 60}
_SIZE = re.compile(r"([1-9]\d*)[x×]([1-9]\d*)p?")
_RATE = re.compile(r"([1-9]\d*(?:\.\d+|/[1-9]\d*)?)(?:fps|hz|p)?")
_CHROMA = re.compile(r"(?:yuv|[pi])?(420|422|444)p?")
_DEPTH = re.compile(r"(8|10|12|16)b(?:its?)?")
_HIGHEST_RATE = 240  # a greater number in a name counts frames


def is_yuv(path: Path) -> bool:
    return path.suffix.lower() == ".yuv"


def yuv_format(path: Path, given: str | None) -> VideoFormat:
    """From words such as `352x288`, `50`, `10bit` and `yuv422p`: those that are given, or else the file's name."""
    size, rate, pixel_format, depth = None, None, "yuv420p", None
    text = re.sub(r"(?<=\d)p(?=\d\d(?![\dl]))", "p_", (given or path.stem).lower())  # 1080p50
    for word in filter(None, re.split(r"[\s_:,@-]+", text)):
        if found := _SIZE.fullmatch(_NAMED_SIZES.get(word, word)):
            size = int(found[1]), int(found[2])
        elif found := _CHROMA.fullmatch(word):
            pixel_format = f"yuv{found[1]}p"
        elif is_planar(word):
            pixel_format = word
        elif found := _DEPTH.fullmatch(word):
            depth = int(found[1])
        elif size and not rate and (found := _RATE.fullmatch(word)) and Fraction(found[1]) <= _HIGHEST_RATE:
            rate = Fraction(1000 * _NTSC_RATES[found[1]], 1001) if found[1] in _NTSC_RATES else Fraction(found[1])
        elif given:
            raise UsageError(f"cannot read {word!r} in {given!r}: give the size first, as in 352x288:30:yuv420p")
    if size is None:
        raise UsageError(f"the size of {path} is not known: give it as in --yuv 352x288:30:yuv420p, or in its name")
    return VideoFormat(*size, at_depth(pixel_format, depth) if depth else pixel_format, rate or Fraction(25))


def read_yuv(path: Path, video: VideoFormat) -> Iterator[Frame]:
    layout = layout_of(video.format)
    shapes, dtype = (layout.shapes(video.height, video.width), np.dtype(np.uint8 if layout.depth == 8 else "<u2"))
    count, rest = divmod(path.stat().st_size, dtype.itemsize * sum(rows * columns for rows, columns in shapes))
    if rest:
        raise VideoDeblockError(
            f"{path} is not a whole number of frames of {video.width}×{video.height} {video.format}"
        )
    with path.open("rb") as file:
        for index in range(count):
            planes = tuple(np.fromfile(file, dtype, rows * columns).reshape(rows, columns) for rows, columns in shapes)
            yield Frame(planes, video.format, index, index / video.rate, 1 / video.rate, colour=video.colour)
