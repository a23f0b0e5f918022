"""Cleans one video from end to end."""

import sys
import time

from videodeblock.clip.decoded import FileClip
from videodeblock.media.input.source import explained
from videodeblock.media.input.spool import PIPE
from videodeblock.transcode.counting import Reporter
from videodeblock.transcode.files.destination import claim
from videodeblock.transcode.output.encoded import EncodedOutput
from videodeblock.transcode.output.notes import disc_notes, run_notes
from videodeblock.transcode.output.raw import RawOutput
from videodeblock.transcode.request.options import Request
from videodeblock.transcode.size import input_bytes
from videodeblock.transcode.summary import Summary


def clean_video(clip: FileClip, request: Request) -> Summary:
    started, writing, source = time.monotonic(), request.writing, clip.input.source
    first, stop = request.reading.span.within(clip)
    if stop is None and writing.output != PIPE:
        stop = len(clip)
    findings = clip.findings.under(request.restoration.quantizer, request.restoration.native_size)
    reporter = Reporter(request.running, clip, first, stop, started)
    reporter.warn_all(disc_notes(clip.input))
    output = (RawOutput if writing.is_raw else EncodedOutput)(clip, request, first, stop, reporter)
    if writing.output == PIPE:
        assert isinstance(output, RawOutput)
        with explained("write to the pipe"):
            counts, size = output.stream(sys.stdout.buffer)
        source.check_unchanged()
    else:
        with claim(writing.output, source.paths, writing.overwrite, writing.keep_date) as partial:
            counts, size = output.write(partial), partial.stat().st_size
            source.check_unchanged()
    return Summary(
        input=clip.name,
        output=str(writing.output),
        method=request.restoration.name,
        frames=counts.frames,
        seconds=reporter.seconds,
        input_bytes=input_bytes(clip, first, first + counts.frames),
        output_bytes=size,
        evidence=findings.evidence,
        step=findings.step,
        changed_frames=counts.changed,
        damaged_frames=counts.damaged,
        resumed_frames=reporter.resumed,
        fallback_share=counts.fallback / counts.frames,
        notes=(*reporter.notes, *run_notes(clip, findings, output.finishing, output.codec, counts)),
    )
