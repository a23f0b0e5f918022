"""The public functions for cleaning, decoding and restoring."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from videodeblock.analysis.plan import make_plan
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.engine.workers import restore_stream, thread_count
from videodeblock.media.image.still import is_still
from videodeblock.media.input.probe import RUN_LENGTH
from videodeblock.methods.recipe import MethodChoice, Recipe
from videodeblock.transcode.destination import check_output
from videodeblock.transcode.film import Film, PathLike, method_for, reach_of, source_of
from videodeblock.transcode.job import Transform
from videodeblock.transcode.names import is_folder, output_for, seekable
from videodeblock.transcode.request import PIPE, Request
from videodeblock.transcode.span import Frames, Span, Time
from videodeblock.transcode.still import clean_still, open_still, restore_array, restore_still
from videodeblock.transcode.summary import Progress, Summary
from videodeblock.transcode.video import VideoRun


def clean(
    source: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    method: MethodChoice = None,
    fallback: MethodChoice = None,
    strength: float = 1.0,
    codec: str | None = None,
    crf: float | None = None,
    encoder_option: Mapping[str, object] | None = None,
    deinterlace: str | None = None,
    stream: int | None = None,
    join: bool = False,
    side_by_side: bool = False,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    threads: int | None = None,
    chunk_frames: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    transform: Transform | None = None,
    progress: Callable[[Progress], object] | None = None,
    warn: Callable[[str], object] | None = None,
) -> Summary:
    """Cleans a video or a still into a new file, keeping its other tracks. The options are the command's flags.

    `source` is one path, or with `join` several that are read as one. `transform` maps each frame before
    it is encoded. `progress` is called as frames are finished. `warn` is told at once, before the work,
    of each thing that will be converted or left out; the summary lists them too.
    """
    given = source_of(source, stream)
    if len(given.paths) > 1 and not join:
        raise UsageError("several inputs make one output only with join=True")
    if given.paths[0] == PIPE and (output is None or is_folder(output)):
        raise UsageError("piped input has no name, so the output needs one")
    request = Request(
        output=output_for(given.paths[0], output),
        recipe=Recipe.choose(preset, method, fallback, strength),
        span=Span.choose(start, duration, frames),
        threads=thread_count(threads),
        codec=codec,
        crf=crf,
        encoder_options={key: str(value) for key, value in (encoder_option or {}).items()},
        deinterlace=deinterlace,
        side_by_side=side_by_side,
        chunk_frames=chunk_frames,
        scheduler=scheduler,
        overwrite=overwrite,
        transform=transform,
        progress=progress,
        warn=warn,
    )
    with seekable(given) as readable:
        still = is_still(readable.paths[0])
        request.check(still)
        readable.check()
        if request.output != PIPE:
            check_output(request.output, given.paths, overwrite)
        if still and len(given.paths) > 1:
            raise UsageError("stills cannot be joined")
        summary = clean_still(readable.paths[0], request) if still else VideoRun(readable, request).run()
    return replace(summary, input=given.name)


def decode(
    source: PathLike,
    *,
    stream: int | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
) -> Generator[Frame, None, None]:
    """Yields a video's frames as decoded, in display order, each with its quantization."""
    span = Span.choose(start, duration, frames)
    with seekable(source_of(source, stream)) as readable, closing(Film.open(readable).frames(span)) as decoded:
        yield from decoded


def restore(
    source: PathLike | Iterable[Frame],
    *,
    preset: str | None = None,
    method: MethodChoice = None,
    fallback: MethodChoice = None,
    strength: float = 1.0,
    stream: int | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    threads: int | None = None,
) -> Generator[Frame, None, None]:
    """Yields the restored frames of a file, or of any iterable of consecutive frames.

    A range of a file has the same pixels as it has in the whole. An iterable's frames are numbered
    from 0; if they lack quantization, it is estimated from the first 16.
    """
    recipe, span = Recipe.choose(preset, method, fallback, strength), Span.choose(start, duration, frames)
    if isinstance(source, str | os.PathLike):
        return _restore_file(source, stream, recipe, span, thread_count(threads))
    if stream is not None or start is not None or duration is not None:
        raise UsageError("stream, start and duration apply to files; for an iterable use frames")
    return _restore_frames(source, recipe, span, thread_count(threads))


def _restore_file(
    path: PathLike, stream: int | None, recipe: Recipe, span: Span, threads: int
) -> Generator[Frame, None, None]:
    with (
        seekable(source_of(path, stream)) as readable,
        closing(Film.open(readable).restore(recipe, span, threads)) as restored,
    ):
        yield from (each.frame for each in restored)


def _restore_frames(frames: Iterable[Frame], recipe: Recipe, span: Span, threads: int) -> Generator[Frame, None, None]:
    numbered = (_adopt(frame, index) for index, frame in enumerate(frames))
    if not (opening := list(islice(numbered, RUN_LENGTH))):
        return
    plan = make_plan([opening], lossless=True)
    method = method_for(recipe, plan)
    past, future = reach_of(method)
    needed = islice(chain(opening, numbered), max(span.first - past, 0), span.stop and span.stop + future)
    marked = ((plan.describe(frame), span.first <= frame.index < (span.stop or frame.index + 1)) for frame in needed)
    with closing(restore_stream(marked, method, threads)) as restored:
        yield from (each.frame for each in restored)


def _adopt(frame: Frame, index: int) -> Frame:
    """With planes of our own, since the caller may fill the same arrays again."""
    if not isinstance(frame, Frame):
        raise UsageError(f"expected Frames, not {type(frame).__name__}: Frame.from_ndarray makes one from an array")
    planes = tuple(plane.copy() for plane in frame.planes)
    return replace(frame, planes=planes, index=index, time=frame.time or index * frame.duration)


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
    recipe = Recipe.choose(preset, method, None, strength)
    if isinstance(image, np.ndarray):
        return restore_array(image, qtable, recipe)
    if qtable is not None:
        raise UsageError("qtable applies to arrays; a JPEG file has its own")
    return restore_still(open_still(Path(image)), recipe)[0].displayed()
