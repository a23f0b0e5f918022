"""Hands a request to the stage that cleans its kind of input."""

from dataclasses import replace

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.spool import PIPE, seekable
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.files.destination import check_output
from videodeblock.transcode.options import Request
from videodeblock.transcode.still import clean_still
from videodeblock.transcode.summary import Summary
from videodeblock.transcode.video import VideoRun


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
                summary = VideoRun(clip, request).run()
    return replace(summary, input=str(reading.paths[0]))
