"""Whether the file under an output's name is the job's result."""

import os
from contextlib import closing, suppress
from pathlib import Path

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.source import Source
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.metadata.mark import WHOLE, read_mark
from videodeblock.transcode.planning.planner import frames_of
from videodeblock.transcode.request import Request
from videodeblock.transcode.stills import open_still

_SLACK = 0.13  # seconds: deinterlacing may drop a frame at either end


def source_of(path: Path, title: int | None) -> "closing[Source]":
    return closing(
        Source(str(path), read_disc(path).title(title).extents()) if is_disc(path) else Source.of_files([path])
    )


def is_done(request: Request) -> bool:
    """If not, the name is free or holds an excerpt of the same input. Raises if any other file has it."""
    path, output = request.paths[0], request.output
    if request.options["overwrite"] or not os.path.lexists(output):
        return False
    with source_of(path, request.options["title"]) as source:
        ours, theirs = request.mark(source), read_mark(output)
    if theirs == ours or (theirs is None and _has_the_length(request)):
        return True
    if theirs is None:
        reason = f"is not as long as {path}"
    elif theirs.input != ours.input:
        reason = f"was made from another input than {path}"
    elif theirs.range != WHOLE:
        return False
    else:
        reason = "was made with other options" if ours.range == WHOLE else "has the whole film"
    raise VideoDeblockError(f"{output} exists, and {reason}; --overwrite replaces it")


def _has_the_length(request: Request) -> bool:
    """Or the size, for a still."""
    paths, options = (request.paths[0], request.output), request.options
    with suppress(VideoDeblockError):
        if is_still(paths[0]):
            return len({frozenset(open_still(path).size) for path in paths}) == 1
        with (
            FileClip(VideoInput(paths[:1], options["stream"], options["title"])) as clip,
            closing(VideoInput(paths[1:])) as written,
        ):
            numbers, index = frames_of(clip, request), clip.index
            seconds = index.time(min(numbers.stop, len(index))) - index.time(numbers.start)
            last = index.time(len(index)) - index.time(len(index) - 1)  # which containers keep badly
            return abs(written.index.time(len(written.index)) - seconds) <= _SLACK + last
    return False
