"""The summary's remarks on what a job converts, leaves out or finds."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from videodeblock.analysis.findings import Findings
from videodeblock.analysis.notes import evidence_notes, outcome_notes
from videodeblock.clip.decoded import FileClip
from videodeblock.core.layout import layout_of
from videodeblock.core.wording import clock_text
from videodeblock.media.input.demuxer import Demuxer, as_fraction
from videodeblock.media.input.index.gaps import gaps_in
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import BROADCAST
from videodeblock.media.output.encoding.captions import KEEPS_CAPTIONS
from videodeblock.media.output.encoding.codecs import RAW
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.y4m import Y4M
from videodeblock.transcode.chunks import Counts
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.request import Request

_LONG_TITLE, _MOST_GAPS = 600, 5
_MPEG2_SHAPES = 4 / 3, 16 / 9, 2.21
_LOST_CAPTIONS = "closed captions are left out: they need --codec h264, hevc or mpeg2"


def disc_notes(source: VideoInput, request: Request) -> Iterator[str]:
    disc, title = source.disc, source.title
    if disc is None or title is None:
        return
    yield from disc.notes
    if title.angles > 1:
        yield f"the title has {title.angles} angles, and only the first is read"
    own = {(title.title_set, cell.start) for cell in title.cells}
    others = [
        f"{other.number} ({clock_text(other.seconds)})"
        for other in disc.titles
        if sum(cell.seconds for cell in other.cells if (other.title_set, cell.start) not in own)
        > min(_LONG_TITLE, title.seconds / 2)
    ]
    if others and request.options["title"] is None:
        yield f"only title {title.number} is cleaned, and not {', '.join(others)}: --title all takes every title"


def gap_notes(clip: FileClip, numbers: range) -> Iterator[str]:
    """Of these frames, once they are indexed."""
    index, title = clip.index, clip.input.title
    gaps = list(gaps_in(index, clip.input.source, numbers))
    for start, seconds, is_closed in gaps[:_MOST_GAPS]:
        outcome = "what follows is joined on" if is_closed else "the picture stands still there"
        yield f"{clock_text(seconds)} of the recording is missing at {clock_text(start)}: {outcome}"
    if rest := gaps[_MOST_GAPS:]:
        yield f"{clock_text(sum(gap.seconds for gap in rest))} more is missing in {len(rest)} later gaps"
    if clip.has(numbers.stop):
        return
    if sign := index.table.cut_short:
        yield f"the file is cut short: {sign}; each track is read as far as it goes"
    if title and (seconds := float(index.time(len(index)))) < 0.995 * title.seconds - 1 - sum(
        gap.seconds * gap.is_closed for gap in gaps
    ):
        stated = clock_text(title.seconds)
        yield f"some of the title is missing: it lasts {clock_text(seconds)}, and the disc's tables state {stated}"


def y4m_notes(clip: FileClip, plan: Plan, tracks: TrackChoice) -> Iterator[str]:
    if any(plan.video.orientation):
        yield "YUV4MPEG2 cannot state the rotation: --vf null turns the picture itself"
    with closing(Demuxer(clip.input.source)) as demuxer:
        streams = demuxer.container.streams
        starts = [
            each.start_time * as_fraction(each.time_base) for each in streams.audio if each.start_time is not None
        ]
        if len(streams) == 1 or (tracks.audio, tracks.subtitles) == ("none", "none"):
            return
    offset = clip.index.origin * clip.index.tick + clip.index.time(plan.numbers.start) - starts[0] if starts else 0
    lead = f", which starts {abs(float(offset)):.3f} s {'after' if offset > 0 else 'before'} the sound"
    yield (f"YUV4MPEG2 holds only the video{lead * bool(offset)}: an .mkv file or --format matroska keeps the rest")


def format_notes(clip: FileClip, plan: Plan) -> Iterator[str]:
    """What the output's codec cannot keep."""
    video, fitted, side_data, container = plan.video, plan.encoding.video, clip.probe.side_data, plan.container
    codec = "YUV4MPEG2" if container == Y4M else "raw video" if plan.encoding.codec == RAW else plan.encoding.codec
    if (fitted.width, fitted.height) != (video.width, video.height):
        yield (
            f"{video.width}×{video.height} is padded to {fitted.width}×{fitted.height}, as {codec} needs; "
            "--codec ffv1 keeps any size"
        )
    if fitted.format != video.format.replace("yuvj", "yuv") and fitted.format not in ("yuv420p10le", "yuv444p10le"):
        yield f"{video.format} is converted to {fitted.format}, the nearest that {codec} holds"
    if layout_of(clip.video.format).alpha and not layout_of(fitted.format).alpha:
        yield "the alpha channel is left out: --codec ffv1 or prores keeps it"
    if video.colour.full_range and not fitted.colour.full_range:
        yield f"full range is converted to limited range, for {codec}"
    if "A53_CC" in side_data and codec not in KEEPS_CAPTIONS:
        yield _LOST_CAPTIONS
    shape = (video.aspect or 1) * Fraction(video.width, video.height)
    is_legal = video.aspect in (None, 1) or any(abs(shape / legal - 1) < 0.01 for legal in _MPEG2_SHAPES)
    if codec == "mpeg2" and container in BROADCAST and not is_legal:
        yield f"MPEG-2 cannot state the aspect ratio {float(shape):.2f}, and takes the nearest; an .mkv file keeps it"
    if video.field_order and codec in ("hevc", "av1"):
        yield (
            f"{codec} codes the fields as woven frames, and only the container flags them; "
            "--deinterlace or h264 is safer"
        )
    if video.mastering_display and codec not in ("h264", "hevc", "av1"):
        yield "HDR mastering data is left out: it needs --codec h264, hevc or av1"
    if any(name.startswith(("DOVI", "DYNAMIC_HDR")) for name in side_data):
        yield (
            "Dolby Vision or HDR10+ data is left out, and the base HDR picture is kept; "
            "dovi_tool or hdr10plus_tool can copy it back"
        )


def run_notes(clip: FileClip, findings: Findings, plan: Plan, counts: Counts) -> Iterator[str]:
    video, finishing, codec = clip.video, plan.finishing, plan.encoding.codec
    if plan.action == "copy":
        return
    is_finished = (
        replace(plan.video, format=video.format) != video
        or finishing.vf
        or finishing.grain
        or finishing.transform
        or finishing.cues
    )
    if plan.restoration.build():
        yield from (*evidence_notes(findings), *outcome_notes(counts.changed, counts.frames))
    elif not is_finished:
        yield "nothing was changed"
    if finishing.grain == "auto" and not (findings.stated and findings.stated.evidence == "exact"):
        yield "no grain was added: --grain auto needs a stream whose levels are read exactly, and --grain 2 does not"
    if finishing.constant_rate and counts.dropped + counts.added and not counts.film + counts.video:
        yield f"to keep a constant rate in sync, {counts.dropped} frames were dropped and {counts.added} repeated"
    kinds = {"interlaced video": counts.video, "film spread over fields": counts.film}
    kinds["progressive"] = counts.frames - counts.video - counts.film
    if finishing.deinterlace == "auto" and max(kinds.values()) < counts.frames:
        parts = ", ".join(f"{count} frames were {kind}" for kind, count in kinds.items() if count)
        yield f"the scan changes, and each part keeps its own rate: {parts}"
    if 20 * counts.misflagged > counts.frames:
        yield f"the flags of {counts.misflagged} frames are wrong about their fields, so the pixels were followed"
    if counts.captioned and codec not in KEEPS_CAPTIONS and "A53_CC" not in clip.probe.side_data:
        yield _LOST_CAPTIONS
    if counts.damaged:
        yield f"{counts.damaged} of the frames are damaged, and were kept as the decoder concealed them"
    if clip.index.table.complete and counts.frames == len(clip) and (rejected := clip.index.table.rejected_packets):
        yield f"{rejected} of the video packets could not be decoded"
    if counts.rescaled:
        yield f"the size changes in mid-stream: {counts.rescaled} frames were scaled to {video.width}×{video.height}"
    if counts.other_aspect:
        yield f"the aspect ratio changes in mid-stream, and the output has one: samples of {video.aspect}"
