"""References and other tools' outputs, checked to line up with the input."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame, working_luma
from videodeblock.evaluate.cases import Track
from videodeblock.evaluate.metrics import mean_square_error
from videodeblock.evaluate.subjects import StillSubject, VideoSubject, displayed_frame
from videodeblock.evaluate.yuv import is_yuv, read_yuv
from videodeblock.media.filters.conform import conform
from videodeblock.media.input.source import check_file
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.stills import open_still

Counterpart = Callable[[], Iterator[Frame]]  # gives the frames that match the subject's, one for one

_SHIFT_SEARCH, _CHECKED_FRAMES = 12, 12
_CLEARLY_BETTER = 0.7
_UNRELATED = 0.6  # of the picture's variance


def open_counterpart(
    path: Path,
    subject: VideoSubject | StillSubject,
    role: str,
    track: Track,
    yuv: VideoFormat | None = None,
) -> Counterpart:
    """A `.yuv` file has the subject's format, unless `yuv` gives another."""
    if isinstance(subject, VideoSubject):
        return _video_counterpart(path, subject, f"the {role} {path}", track, yuv)
    ours, theirs = displayed_frame(subject.still), displayed_frame(open_still(path))
    _check_size(f"the {role} {path}", theirs, ours.width, ours.height)
    name = "gray" if ours.format == "gray" else "rgb24"
    theirs = Frame.from_ndarray(theirs.to_ndarray(name), name)
    _check_alignment(f"the {role} {path}", [ours], [theirs])
    return lambda: iter([theirs])


def _video_counterpart(
    path: Path, subject: VideoSubject, label: str, track: Track, yuv: VideoFormat | None
) -> Counterpart:
    video, indices = subject.clip.video, subject.indices

    def raw() -> Iterator[Frame]:
        if is_yuv(path):
            check_file(path)
            yield from read_yuv(path, yuv or video)
        else:
            with track.open(path) as theirs:
                yield from map(theirs.stated, theirs.numbers(0, None))

    first = next(raw(), None)
    if first is None:
        raise VideoDeblockError(f"{label} has no frames")
    _check_size(label, first, video.width, video.height)
    count, whole = sum(1 for _ in raw()), len(subject)
    if count not in (whole, len(indices)):
        advice = ", unless each field is to be judged, with --deinterlace bob" * (count == 2 * whole)
        raise VideoDeblockError(
            f"{label} has {count} frames and the input has {whole}: their lengths must be the same{advice}"
        )
    wanted = set(indices if count == whole else range(count))
    opening = [outcome.decoded for outcome in islice(subject.plain(), _CHECKED_FRAMES + _SHIFT_SEARCH)]

    def matching(frame: Frame, relabel: bool) -> Frame:
        return conform(replace(frame, colour=video.colour) if relabel else frame, video)

    def frames(relabel: bool) -> Iterator[Frame]:
        return (matching(frame, relabel) for frame in islice(raw(), max(wanted) + 1) if frame.index in wanted)

    # Range tags are often missing or wrong. The reading that is nearer to the input is taken.
    relabel = not first.layout.rgb and min(
        (True, False), key=lambda relabel: _distance(next(frames(relabel)), opening[0])
    )
    _check_alignment(label, opening, list(islice(frames(relabel), len(opening))))
    return lambda: frames(relabel)


def _check_size(label: str, frame: Frame, width: int, height: int) -> None:
    if (frame.width, frame.height) != (width, height):
        raise VideoDeblockError(
            f"{label} is {frame.width}×{frame.height} and the input is {width}×{height}: their sizes must be the same"
        )


def _thumbnail(frame: Frame) -> np.ndarray:
    """Small enough that compression hardly shows, so that what differs is the content."""
    return cv2.blur(working_luma(frame).astype(np.float32), (4, 4))[::4, ::4]


def _distance(first: Frame, second: Frame) -> float:
    return (
        mean_square_error(_thumbnail(first), _thumbnail(second))
        if first.planes[0].shape == second.planes[0].shape
        else np.inf
    )


def _check_alignment(label: str, ours: Sequence[Frame], theirs: Sequence[Frame]) -> None:
    size = theirs[0].planes[0].shape
    first, second = (
        [_thumbnail(frame) for frame in frames if frame.planes[0].shape == size] for frames in (ours, theirs)
    )

    def distance(shift: int) -> float:
        pairs = zip(first[max(-shift, 0) :], second[max(shift, 0) :])
        return float(np.mean([mean_square_error(*pair) for pair in islice(pairs, _CHECKED_FRAMES)]))

    reach = min(_SHIFT_SEARCH, len(first) // 2, len(second) // 2)
    best = min(range(-reach, reach + 1), key=distance)
    if distance(best) < _CLEARLY_BETTER * distance(0) - 0.5:
        raise VideoDeblockError(
            f"{label} starts {abs(best)} frames {'before' if best > 0 else 'after'} the input: "
            "they must start on the same frame"
        )
    if distance(0) > _UNRELATED * np.mean([thumbnail.var() for thumbnail in first]) + 100:
        raise VideoDeblockError(f"{label} does not show the input's pictures: it is another clip, or starts elsewhere")
