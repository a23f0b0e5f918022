"""A plan in a user's words, as `inspect` foretells it and the summary reports it."""

from collections.abc import Iterator

from videodeblock.analysis.scan.cadence import INTERLACED, PROGRESSIVE
from videodeblock.core.layout import layout_of
from videodeblock.transcode.planning.plan import Plan

_CODECS = {"h264": "H.264", "mpeg2": "MPEG-2", "prores": "ProRes", "rawvideo": "raw video"}


def steps_of(plan: Plan, is_changed: bool = True) -> Iterator[str]:
    finishing, video, source = plan.finishing, plan.encoding.video, plan.source
    if plan.action == "copy":
        yield (
            "the video copied as it is, since cleaning could not improve it at about its size; "
            "--codec hevc encodes it all the same"
        )
        return
    if is_changed and plan.restoration.build():
        yield f"cleaned with {plan.restoration.name}"
    rate = f"{float(video.rate):.5g} frames a second"
    if finishing.deinterlace and finishing.cadence != PROGRESSIVE:
        is_video = finishing.cadence == INTERLACED or finishing.deinterlace in ("bob", "single")
        yield f"deinterlaced to {rate}" if is_video else f"the film's own frames recovered, at {rate}"
    elif video.rate != source.rate:
        yield f"timed evenly at {rate}" if finishing.soft_rate else f"brought to {rate}"
    if any(finishing.crop):
        yield "cropped by {} lines at the top, {} at the bottom, {} on the left and {} on the right".format(
            *source.orientation.as_shown(finishing.crop)
        )
    yield from ["mapped from HDR to SDR, for devices"] * finishing.to_sdr
    yield from [f"scaled to {video.width}×{video.height}, for devices"] * bool(finishing.size)
    yield from [f"subtitles of stream {finishing.burn} drawn in"] * bool(finishing.cues)
    yield from [f"filtered by {finishing.vf}"] * bool(finishing.vf)
    yield from ["grain added"] * bool(finishing.grain)
    codec, layout = _CODECS.get(plan.encoding.codec, plan.encoding.codec.upper()), layout_of(video.format)
    scan = f", with fields kept, {video.field_order} first" * bool(video.field_order)
    yield f"written as {codec}, {layout.depth} bits, {video.width}×{video.height}{scan}"
