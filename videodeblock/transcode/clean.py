"""Hands a request to the stage that cleans its kind of input."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import PathLike
from videodeblock.media.input.spool import PIPE, seekable
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.files.destination import check_output
from videodeblock.transcode.files.names import is_folder, output_for, title_numbers
from videodeblock.transcode.request.options import Request
from videodeblock.transcode.still import clean_still
from videodeblock.transcode.summary import Summary
from videodeblock.transcode.video import clean_video


def clean_request(request: Request) -> Summary:
    reading, writing = request.reading, request.writing
    with seekable(reading.paths) as paths:
        still = is_still(paths[0])
        request.check(still)
        if writing.output != PIPE:
            check_output(writing.output, reading.paths, writing.overwrite)
        if still and len(paths) > 1:
            raise UsageError("stills cannot be joined")
        if still:
            summary = clean_still(paths[0], request)
        else:
            with FileClip(VideoInput(paths, reading.stream, reading.title)) as clip:
                summary = clean_video(clip, request)
    return replace(summary, input=str(reading.paths[0]))


def clean_titles(request: Request, folder: PathLike | None, suffix: str) -> Summary:
    """Each title of a disc goes to a file of its own, and the summary adds them up."""
    [path, *_] = request.reading.paths
    if folder is not None and not is_folder(folder):
        raise UsageError("--title all needs a folder for -o, ending in a slash")
    parts = []
    for number in title_numbers(path):
        writing = replace(request.writing, output=output_for(path, folder, number, suffix))
        parts.append(clean_request(replace(request, reading=replace(request.reading, title=number), writing=writing)))
    summed = ("frames", "seconds", "input_bytes", "output_bytes", "changed_frames", "damaged_frames", "resumed_frames")
    totals: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in summed}
    notes = tuple(f"{Path(part.output).name}: {note}" for part in parts for note in part.notes)
    return replace(
        max(parts, key=lambda part: part.frames), output=str(Path(parts[0].output).parent), notes=notes, **totals
    )
