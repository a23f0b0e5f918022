"""The public functions. Each imports its stages when it runs, so that `open` and `len` stay light."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from videodeblock.clip.base import Clip
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.span import Frames, Span, Time
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.input.source import PathLike, paths_of
from videodeblock.media.input.video_input import VideoInput

if TYPE_CHECKING:
    from videodeblock.transcode.summary import Progress, Summary

MethodChoice = Any


def open(source: PathLike | Sequence[PathLike], *, stream: int | None = None, title: int | None = None) -> Clip:
    """A video, or a DVD's title, as a clip of decoded frames. Several paths are read as one, end to end."""
    return FileClip(VideoInput(paths_of(source), stream, title))


def clean(
    source: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    method: MethodChoice = None,
    fallback: MethodChoice = None,
    strength: float = 1.0,
    quantizer: str | float = "auto",
    native_size: str | tuple[int, int] = "auto",
    stream: int | None = None,
    title: int | str | None = None,
    join: bool = False,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    profile: str | None = None,
    deinterlace: str | None = None,
    crop: str | Sequence[int] | None = None,
    vf: str | None = None,
    grain: str | float | None = None,
    aspect: str | float | Fraction | None = None,
    pix_fmt: str | None = None,
    side_by_side: bool = False,
    codec: str | None = None,
    crf: float | None = None,
    encoder_option: Mapping[str, object] | None = None,
    size: str | int | None = None,
    audio: str | int | Sequence[str | int] | None = None,
    subtitles: str | int | Sequence[str | int] | None = None,
    audio_codec: str | None = None,
    format: str | None = None,
    keep_date: bool = False,
    threads: int | None = None,
    chunk_frames: int | None = None,
    scheduler: str | None = None,
    processes: int | str = 1,
    overwrite: bool = False,
    transform: Callable[[Frame], Frame] | None = None,
    progress: Callable[["Progress"], object] | None = None,
    warn: Callable[[str], object] | None = None,
) -> "Summary":
    """Cleans a video or a still into a new file, keeping its other tracks. The options are the command's flags.

    `source` is one path, or with `join` several that are read as one. `transform` maps each frame before
    it is encoded. `progress` is called as frames are finished. `warn` is told at once, before the work,
    of each thing that will be converted or left out; the summary lists them too.
    """
    from videodeblock.clip.options import Restoration, thread_count
    from videodeblock.media.output.tracks.choice import TrackChoice
    from videodeblock.transcode.clean import clean_request, clean_titles
    from videodeblock.transcode.files.names import default_suffix, output_for
    from videodeblock.transcode.request.options import Finish, Reading, Request, Running, Writing, check_profile
    from videodeblock.transcode.request.values import ALL_TITLES, parse_processes, parse_title

    paths, profile, title = paths_of(source), check_profile(profile), parse_title(title)
    if len(paths) > 1 and not join:
        raise UsageError("several inputs make one output only with join=True")
    number, suffix, is_for_devices = (
        None if isinstance(title, str) else title,
        default_suffix(profile),
        profile == "device",
    )
    tracks = TrackChoice(audio, subtitles, audio_codec or ("aac" if is_for_devices else None), is_for_devices)
    options = {key: str(value) for key, value in (encoder_option or {}).items()}
    writing = Writing(
        output_for(paths[0], output, number, suffix),
        format and format.lower(),
        codec,
        crf,
        options,
        None,
        tracks,
        overwrite,
        keep_date,
    )
    finish = Finish.choose(profile, deinterlace, crop, vf, grain, aspect, pix_fmt)
    request = Request(
        Reading(paths, stream, number, Span.choose(start, duration, frames)),
        Restoration.choose(preset, method, fallback, strength, quantizer, native_size),
        replace(finish, side_by_side=side_by_side, transform=transform),
        writing.with_size(size, profile),
        Running(thread_count(threads), chunk_frames, scheduler, progress, warn, parse_processes(processes)),
    )
    return clean_titles(request, output, suffix) if title == ALL_TITLES else clean_request(request)


def decode(
    source: PathLike,
    *,
    stream: int | None = None,
    title: int | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
) -> Generator[Frame, None, None]:
    """Yields a video's frames as decoded, in display order, each with its quantization."""
    span = Span.choose(start, duration, frames)
    with open(source, stream=stream, title=title) as clip:
        yield from clip[slice(*span.within(clip))]


def restore(
    source: PathLike | Iterable[Frame],
    *,
    preset: str | None = None,
    method: MethodChoice = None,
    fallback: MethodChoice = None,
    strength: float = 1.0,
    quantizer: str | float = "auto",
    native_size: str | tuple[int, int] = "auto",
    stream: int | None = None,
    title: int | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    threads: int | None = None,
) -> Generator[Frame, None, None]:
    """Yields the restored frames of a file, a clip, or any iterable of consecutive frames.

    A range of a file has the same pixels as it has in the whole. An iterable's frames are numbered
    from 0; if they lack quantization, it is estimated scene by scene.
    """
    from videodeblock.clip.iterated import IteratedClip
    from videodeblock.clip.options import Restoration, thread_count

    restoration = Restoration.choose(preset, method, fallback, strength, quantizer, native_size)
    span = Span.choose(start, duration, frames)
    workers, is_file = thread_count(threads), isinstance(source, str | os.PathLike)
    if ((stream, title) != (None, None) and not is_file) or (
        span.is_timed and not is_file and not isinstance(source, Clip)
    ):
        raise UsageError("stream, title, start and duration apply to files; for an iterable use frames")

    def restored() -> Generator[Frame, None, None]:
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike | Clip):
                clip = (
                    source
                    if isinstance(source, Clip)
                    else stack.enter_context(open(source, stream=stream, title=title))
                )
                first, stop = span.within(clip)
            else:
                clip, first, stop = IteratedClip(source), span.first, span.stop
            yield from stack.enter_context(clip.restored(restoration, workers))[first:stop]

    return restored()


def restore_image(
    image: PathLike | np.ndarray,
    *,
    qtable: np.ndarray | None = None,
    preset: str | None = None,
    method: MethodChoice = None,
    strength: float = 1.0,
) -> np.ndarray:
    """Restores a picture file, or a uint8 array, to `H×W` grey or `H×W×3` RGB uint8, the way up that it is shown.

    A JPEG file brings its own tables. For a grey array, `qtable` gives the 8×8 steps in natural order;
    without it the compression is estimated.
    """
    from videodeblock.clip.options import Restoration
    from videodeblock.transcode.still import open_still, restore_array, restore_still

    restoration = Restoration.choose(preset, method, None, strength)
    if isinstance(image, np.ndarray):
        return restore_array(image, qtable, restoration)
    if qtable is not None:
        raise UsageError("qtable applies to arrays; a JPEG file has its own")
    return restore_still(open_still(Path(image)), restoration)[0].displayed()
