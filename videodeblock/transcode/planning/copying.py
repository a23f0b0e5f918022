"""Whether the video may be copied as it is, and whether it had better be."""

from videodeblock.analysis.scan.cadence import PROGRESSIVE
from videodeblock.clip.decoded import FileClip
from videodeblock.core.layout import layout_of
from videodeblock.media.output.containers import COPIES
from videodeblock.media.output.video_copy import is_whole
from videodeblock.transcode.planning import devices
from videodeblock.transcode.planning.plan import Forecast, Plan
from videodeblock.transcode.quality.aims import AIMS
from videodeblock.transcode.request import Request

_MOST_BITS = {"h264": 8, "hevc": 10, "vp9": 10, "av1": 10}
_LEAST_GAIN, _DOUBT = 0.05, 1.1  # in dB, and of the trial's size


def can_copy(clip: FileClip, request: Request, plan: Plan) -> bool:
    """Whether nothing that was asked rules it out, and players play the video as it is."""
    track, video, layout = clip.input.track, clip.video, layout_of(clip.video.format)
    return (
        request.allows_copy
        and plan.finishing.burn is None
        and track.standard in COPIES.get(plan.container, ())
        and (layout.subsampling, layout.alpha) == ((2, 2), False)
        and layout.depth <= _MOST_BITS[track.standard]
        and (video.field_order, clip.findings.cadence) == (None, PROGRESSIVE)
        and (not request.is_for_devices or (track.standard == "h264" and devices.plays(video, track.level)))
        and is_whole(clip.input, plan.stop)
    )


def is_worth_encoding(plan: Plan, forecast: Forecast) -> bool:
    return (forecast.gain or 0) > _LEAST_GAIN and forecast.size * _DOUBT < AIMS[plan.aim or "source"].most
