"""The public functions. Each imports its stages when it runs, so that `open` and `len` stay light."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.span import Span
from videodeblock.clip.values import Frames, Time
from videodeblock.clip.view import Clip
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.input.source import PathLike, paths_of
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.options import Options, RestoreOptions, read_options, with_keywords
from videodeblock.transcode.summary import Progress, Summary


def open(source: PathLike | Sequence[PathLike], *, stream: int | None = None, title: int | None = None) -> Clip:
    """A video, or a DVD's title, as a clip of decoded frames. Several paths are read as one, end to end."""
    return Clip(FileClip(VideoInput(paths_of(source), stream, title)))


@with_keywords(Options.__annotations__)
def clean(
    source: PathLike | Sequence[PathLike],
    output: PathLike | None = None,
    *,
    transform: Callable[[Frame], Frame] | None = None,
    progress: Callable[[Progress], object] | None = None,
    warn: Callable[[str], object] | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Cleans videos and stills into new files, keeping their other tracks. The options are the command's flags.

    A folder, several paths without `join`, or all of a disc's titles are a batch, whose summary adds its `parts` up.
    `transform` maps each frame before it is encoded. `progress` is called as frames are finished. `warn` is told at
    once, before the work, of each thing that will be converted or left out; the summary lists them too.
    """
    from videodeblock.transcode.batch.inputs import find_batch
    from videodeblock.transcode.batch.running import sum_up, with_surroundings
    from videodeblock.transcode.job import run_job
    from videodeblock.transcode.request import Callbacks, Request

    paths, callbacks = paths_of(source), Callbacks(transform, progress, warn)

    def clean_one(paths: tuple[Path, ...], output: PathLike | None, given: Mapping[str, Any]) -> Summary:
        return run_job(Request(paths, output, given, callbacks))

    if (batch := find_batch(paths, output, chosen := read_options(options))) is not None:
        return sum_up(batch, options, clean_one, callbacks)
    return with_surroundings(clean_one(paths, output, options), output, chosen)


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
    with FileClip(VideoInput(paths_of(source), stream, title)) as file:
        yield from Clip(file, span.within(file))


@with_keywords(RestoreOptions.__annotations__)
def restore(
    source: PathLike | Iterable[Frame],
    *,
    stream: int | None = None,
    title: int | None = None,
    **options: Unpack[RestoreOptions],
) -> Generator[Frame, None, None]:
    """Yields the restored frames of a file, a clip, or any iterable of consecutive frames.

    A range of a file has the same pixels as it has in the whole. An iterable's frames are numbered
    from 0; if they lack quantization, it is estimated scene by scene.
    """
    from videodeblock.clip.iterated import IteratedClip
    from videodeblock.transcode.request import restoration_of, span_of

    chosen = read_options(options, RestoreOptions.__annotations__)
    restoration_of(chosen)  # a wrong option fails here, and not at the first frame
    is_timed, is_file = span_of(chosen).is_timed, isinstance(source, str | os.PathLike)
    if not is_file and ((stream, title) != (None, None) or (is_timed and not isinstance(source, Clip))):
        raise UsageError("stream, title, start and duration apply to files; for an iterable use frames")

    def restored() -> Generator[Frame, None, None]:
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike):
                clip = stack.enter_context(open(source, stream=stream, title=title))
            else:
                clip = source if isinstance(source, Clip) else Clip(IteratedClip(source))
            yield from stack.enter_context(clip.restore(**options))

    return restored()


def restore_image(
    image: PathLike | np.ndarray,
    *,
    qtable: np.ndarray | None = None,
    preset: str | None = None,
    method: Any = None,
    strength: float = 1.0,
) -> np.ndarray:
    """Restores a picture file, or a uint8 array, to `H×W` grey or `H×W×3` RGB uint8, the way up that it is shown.

    A JPEG file brings its own tables. For a grey array, `qtable` gives the 8×8 steps in natural order;
    without it the compression is estimated.
    """
    from videodeblock.clip.restoration import Restoration
    from videodeblock.transcode.stills import open_still, restore_array, restore_still

    restoration = Restoration.choose(preset, method, None, strength)
    if isinstance(image, np.ndarray):
        return restore_array(image, qtable, restoration)
    if qtable is not None:
        raise UsageError("qtable applies to arrays; a JPEG file has its own")
    return restore_still(open_still(Path(image)), restoration)[0].displayed()
