"""Cleans one input from end to end."""

import sys
from dataclasses import replace

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import explained
from videodeblock.media.input.spool import PIPE, seekable
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.encoding.codecs import RAW
from videodeblock.transcode.planning.words import steps_of
from videodeblock.transcode.quality.size import input_bytes
from videodeblock.transcode.remarks import disc_notes, run_notes
from videodeblock.transcode.request import Request
from videodeblock.transcode.resume.destination import check_output, claim
from videodeblock.transcode.stills import clean_still
from videodeblock.transcode.summary import Summary
from videodeblock.transcode.writer import Writer


def run_job(request: Request) -> Summary:
    if request.output == PIPE and (sys.stdout is None or sys.stdout.isatty()):
        raise UsageError("raw video is not written to a terminal: pipe it to a program, or name a file with -o")
    with seekable(request.paths) as paths:
        request.check(still := is_still(paths[0]))
        if request.output != PIPE:
            check_output(request.output, request.paths, request.options["overwrite"])
        if still and len(paths) > 1:
            raise UsageError("stills cannot be joined")
        if still:
            summary = clean_still(paths[0], request)
        else:
            with FileClip(VideoInput(paths, request.options["stream"], request.options["title"])) as clip:
                summary = _clean_video(clip, request)
    return replace(summary, input=str(request.paths[0]))


def _clean_video(clip: FileClip, request: Request) -> Summary:
    writer, source, options = Writer(clip, request), clip.input.source, request.options
    findings = clip.findings.under(request.restoration.quantizer, request.restoration.native_size)
    writer.warn(*disc_notes(clip.input, request))
    if request.output == PIPE:
        with explained("write to the pipe"):
            plan, size = writer.stream(sys.stdout.buffer)
        source.check_unchanged()
    else:
        with claim(request.output, source.paths, options["overwrite"], options["keep_date"]) as partial:
            if request.container_and_codec[1] == RAW:
                with partial.open("wb") as file:
                    plan, size = writer.stream(file)
            else:
                plan, size = writer.write(partial)
            source.check_unchanged()
    counts = writer.counts
    return Summary(
        input=clip.name,
        output=str(request.output),
        method=request.restoration.name,
        frames=counts.frames,
        seconds=writer.seconds,
        input_bytes=input_bytes(clip, plan.numbers[: counts.frames]),
        output_bytes=size,
        evidence=findings.evidence,
        step=findings.step,
        changed_frames=counts.changed,
        damaged_frames=counts.damaged,
        resumed_frames=writer.resumed,
        fallback_share=counts.fallback / counts.frames,
        notes=(*writer.notes, *run_notes(clip, findings, plan, counts)),
        plan=plan.to_dict(),
        action=plan.action,
        work=tuple(steps_of(plan, counts.changed > 0)),
        gain=counts.gain if counts.changed or counts.video else None,
    )
