"""The summary's remarks on what a job converts, leaves out or finds."""

from collections.abc import Iterator

from videodeblock.analysis.plan import NO_EVIDENCE, Plan
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished import Finishing
from videodeblock.media.output.codecs import KEEPS_CAPTIONS
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.summary import FrameCounts

_FINE_STEP = 6.0


def format_notes(clip: FileClip, finishing: Finishing, fitted: VideoFormat, codec: str) -> Iterator[str]:
    """What the output's codec cannot keep."""
    video, side_data = finishing.output_format(clip.video), clip.probe.side_data
    padded = (fitted.width, fitted.height) != (video.width, video.height)
    converted = fitted.format != video.format.replace("yuvj", "yuv")
    if padded:
        yield (
            f"{video.width}×{video.height} is padded to {fitted.width}×{fitted.height}, as {codec} needs; "
            "--codec ffv1 keeps any size"
        )
    if converted:
        yield f"{video.format} is converted to {fitted.format}, the nearest that {codec} holds"
    if video.colour.full_range and not fitted.colour.full_range:
        yield f"full range is converted to limited range, for {codec}"
    if "A53_CC" in side_data and (codec not in KEEPS_CAPTIONS or padded or converted or finishing.side_by_side):
        yield "closed captions are left out: they need --codec h264, hevc or mpeg2, at the source's size and format"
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


def evidence_notes(plan: Plan, changed: bool) -> Iterator[str]:
    if plan.recoded:
        yield "this is a recoded copy: its own quantizers are much finer than its damage, which was estimated instead"
    if plan.evidence == "estimated" and any(plan.margin):
        yield f"the block grid is shifted by {plan.margin[1]} across and {plan.margin[0]} down"
    if not changed:
        hint = (
            ": the picture shows no compression; --strength 2 smooths it all the same"
            if plan.evidence == NO_EVIDENCE
            else ""
        )
        yield f"nothing was changed{hint}"
    elif plan.step < _FINE_STEP:
        yield "the source is finely quantized, so little was changed; --strength 2 smooths more"


def run_notes(clip: FileClip, counts: FrameCounts) -> Iterator[str]:
    video = clip.video
    yield from evidence_notes(clip.plan, counts.changed > 0)
    if counts.damaged:
        yield f"{counts.damaged} of the frames are damaged, and were kept as the decoder concealed them"
    if clip.index.table.complete and counts.frames == len(clip) and (rejected := clip.index.table.rejected_packets):
        yield f"{rejected} of the video packets could not be decoded"
    if counts.rescaled:
        yield f"the size changes in mid-stream: {counts.rescaled} frames were scaled to {video.width}×{video.height}"
    if counts.other_aspect:
        yield f"the aspect ratio changes in mid-stream, and the output has one: samples of {video.aspect}"
