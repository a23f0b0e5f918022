"""Settles, for the whole film, what the user left to `auto`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from videodeblock.analysis.bars import find_bars
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.cadence import has_video_rate
from videodeblock.clip.finished.options import NO_CROP, Finishing
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.request.options import Finish

_SMALLEST_SIDE = 16


def settle(
    finish: Finish,
    clip: FileClip,
    first: int,
    stop: int | None,
    warn: Callable[[str], object],
    known_crop: Sequence[int] | None = None,
) -> Finishing:
    """Where `stop` is open, the sample alone decides the cadence."""
    mode, is_soft = finish.deinterlace, clip.probe.soft_telecine
    cadence = "telecine" if is_soft else clip.findings.cadence
    film_clock = is_soft and mode != "bob" and (stop is None or not has_video_rate(clip.index, first, stop))
    if is_soft and mode is None and not film_clock:
        warn("the video mixes soft-telecined film with frames at video's rate: --deinterlace auto evens out the film")
    elif mode == "film" and (film_clock or (clip.rate < 24.5 and not is_soft)):
        warn("the frames are already those of the film, so --deinterlace film drops none")
        mode = None
    elif mode == "auto":  # a pipe may yet meet video
        mode, film_clock = (None, True) if film_clock and stop is not None else (mode, False)
    finishing = Finishing(mode, cadence, film_clock=film_clock, **finish.as_it_stands())
    is_interlaced = bool(clip.video.field_order) and not mode
    if finish.crop == "auto":
        return replace(finishing, crop=known_crop or crop_of_bars(key_frames(clip), clip.video, is_interlaced))
    crop = NO_CROP if finish.crop is None else tuple(map(int, finish.crop))
    _check_crop(crop, clip.video, is_interlaced)
    return replace(finishing, crop=crop)


def key_frames(clip: FileClip) -> Iterator[Frame]:
    """Those of the film's usual size."""
    len(clip)
    frames = (clip.stated(point.frame) for point in clip.index.table.seek_points)
    return (frame for frame in frames if (frame.width, frame.height) == (clip.width, clip.height))


def crop_of_bars(frames: Iterable[Frame], video: VideoFormat, is_interlaced: bool) -> tuple[int, ...]:
    """Rounded towards the bars, to whole samples of 4:2:0 chroma in each field."""
    down, across = 4 if is_interlaced else 2, max(layout_of(video.format).subsampling[1], 2)
    top, bottom, left, right = (
        bar // unit * unit for bar, unit in zip(find_bars(frames), (down, down, across, across))
    )
    has_picture = min(video.height - top - bottom, video.width - left - right) >= _SMALLEST_SIDE
    return (top, bottom, left, right) if has_picture else NO_CROP


def _check_crop(crop: Sequence[int], video: VideoFormat, is_interlaced: bool) -> None:
    if any(crop) and min(video.height - crop[0] - crop[1], video.width - crop[2] - crop[3]) < _SMALLEST_SIDE:
        raise UsageError(
            f"the crop {':'.join(map(str, crop))} leaves too little of {video.width}×{video.height}: "
            "it is the lines to cut, as TOP:BOTTOM:LEFT:RIGHT"
        )
    if is_interlaced and crop[0] % 2:
        raise UsageError(
            f"cutting {crop[0]} lines off the top would swap the fields: cut {crop[0] - 1} or {crop[0] + 1}"
        )
