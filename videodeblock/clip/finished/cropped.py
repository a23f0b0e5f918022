"""The picture without its bars. A crop is top, bottom, left and right of the picture as it is stored."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from videodeblock.analysis.bars import find_bars
from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.mapped import MappedClip
from videodeblock.clip.span import ENDLESS
from videodeblock.clip.values import NO_CROP
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.conform import crop_frame
from videodeblock.media.input.decoding.plain import plain_pictures
from videodeblock.media.video_format import VideoFormat

_SMALLEST_SIDE = 16


def cropped(source: BaseClip, crop: Sequence[int]) -> BaseClip:
    return MappedClip(source, _cut(source.video, crop), lambda frame: crop_frame(frame, crop))


def bars_of(file: FileClip, indices: range, runs: Sequence[Sequence[Frame]] = ()) -> Sequence[int]:
    """Those that all frames share. For a part of a long film, the sample's `runs` stand in for the rest of it."""
    if file.is_short or (0 in indices and not file.has(indices.stop)):
        return _bars_in(file, plain_pictures(file.index, file.packets, range(ENDLESS)))
    return sampled_bars(
        file, runs or file.sample(), plain_pictures(file.index, file.packets, indices) if indices else ()
    )


def sampled_bars(file: FileClip, runs: Sequence[Sequence[Frame]], others: Iterable[Frame] = ()) -> Sequence[int]:
    return _bars_in(file, chain((frame for run in runs for frame in run[::4]), others))


def _bars_in(file: FileClip, frames: Iterable[Frame]) -> Sequence[int]:
    size = file.video.width, file.video.height
    return find_bars(frame for frame in frames if (frame.width, frame.height) == size)


def fit_bars(bars: Sequence[int], video: VideoFormat) -> Sequence[int]:
    """Rounded towards the bars, to whole samples of 4:2:0 chroma in each field."""
    down, across = 4 if video.field_order else 2, max(layout_of(video.format).subsampling[1], 2)
    crop = tuple(bar // unit * unit for bar, unit in zip(bars, (down, down, across, across)))
    return crop if _leaves_a_picture(crop, video) else NO_CROP


def stored_crop(shown: Sequence[int], video: VideoFormat) -> Sequence[int]:
    """From the user's, which refers to the picture as it is shown."""
    crop = video.orientation.as_stored(shown)
    if any(crop) and not _leaves_a_picture(crop, video):
        width, height = (video.width, video.height)[:: -1 if video.orientation.transpose else 1]
        raise UsageError(
            f"the crop {':'.join(map(str, shown))} leaves too little of {width}×{height}: "
            "it is the lines to cut, as TOP:BOTTOM:LEFT:RIGHT"
        )
    if video.field_order and crop[0] % 2:
        raise UsageError(f"cutting {crop[0]} lines there would swap the fields: cut {crop[0] - 1} or {crop[0] + 1}")
    return crop


def _cut(video: VideoFormat, crop: Sequence[int]) -> VideoFormat:
    return replace(video, width=video.width - crop[2] - crop[3], height=video.height - crop[0] - crop[1])


def _leaves_a_picture(crop: Sequence[int], video: VideoFormat) -> bool:
    left = _cut(video, crop)
    return min(left.width, left.height) >= _SMALLEST_SIDE
