"""The output codecs: their encoders, pixel formats and default quality."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av

from videodeblock.core.errors import UsageError
from videodeblock.core.layout import is_planar, layout_of
from videodeblock.media.output.encoding.compress import REPEATABLE_X264
from videodeblock.media.output.encoding.quality import level_options
from videodeblock.media.pixels import FULL_RANGE, LIMITED_RANGE
from videodeblock.media.video_format import VideoFormat

ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "av1": "libsvtav1",
    "prores": "prores_ks",
    "ffv1": "ffv1",
    "mpeg2": "mpeg2video",
}
RAW = "rawvideo"  # only for pipes
COPY = "copy"  # the source's own packets
FOR_FURTHER_WORK = ("ffv1", "prores", "mpeg2", RAW)

_PRIVATE_PARAMETERS = ("x264-params", "x265-params", "svtav1-params")
_FIELD_ORDERS = {None: 1, "top": 2, "bottom": 3}
_MPEG2_RATES = [*map(Fraction, (24, 25, 30, 50, 60)), *(Fraction(rate, 1001) for rate in (24000, 30000, 60000))]


def check_codec(codec: str) -> None:
    if codec not in ENCODERS:
        raise UsageError(f"unknown codec {codec!r}: use {', '.join(ENCODERS)}")


def encoder_name(codec: str) -> str:
    return RAW if codec == RAW else ENCODERS[codec]


def mpeg2_rate(rate: Fraction) -> Fraction:
    """The least that MPEG-2 can state and that shows all frames, and equally long if any does."""
    enough = sorted(legal for legal in _MPEG2_RATES if legal > rate * Fraction(9995, 10000)) or [max(_MPEG2_RATES)]
    return next((legal for legal in enough if abs(legal / rate / max(round(legal / rate), 1) - 1) < 0.0005), enough[0])


def fit_format(codec: str, video: VideoFormat) -> VideoFormat:
    """The nearest format and size that the codec takes."""
    if codec == RAW:
        return replace(video, format=video.format.replace("yuvj", "yuv"))
    offered = [each.name for each in av.Codec(ENCODERS[codec], "w").video_formats or () if is_planar(each.name)]
    offered = [name for name in offered if "yuvj" not in name and (codec == "ffv1" or not layout_of(name).rgb)]
    ours = layout_of(video.format)

    def loss(name: str) -> tuple[object, ...]:
        theirs = layout_of(name)
        coarser = sum(a > b for a, b in zip(theirs.subsampling, ours.subsampling)) * (ours.components > 1)
        lacks = (
            theirs.components < ours.components,
            coarser,
            max(ours.depth - theirs.depth, 0),
            ours.alpha > theirs.alpha,
        )
        return (
            *lacks,
            theirs.rgb != ours.rgb,
            theirs.alpha,
            theirs.components,
            -math.prod(theirs.subsampling),
            theirs.depth,
        )

    name = min(offered, key=loss)
    down, across = layout_of(name).subsampling if codec in ("h264", "hevc", "av1", "prores") else (1, 1)
    down *= 2 if video.field_order and codec == "h264" else 1
    colour = video.colour
    if ours.rgb and not layout_of(name).rgb:
        colour = replace(colour, full_range=False, matrix=1)
    if codec in ("mpeg2", "prores"):  # neither can flag full range
        colour = replace(colour, full_range=False)
    return replace(
        video,
        format=name,
        colour=colour,
        width=-(-video.width // across) * across,
        height=-(-video.height // down) * down,
    )


@dataclass(frozen=True)
class Encoding:
    """All encoders that are set up alike write the same headers, so their packets can be joined."""

    codec: str
    video: VideoFormat
    """As `fit_format` gives it."""
    options: Mapping[str, str]
    """FFmpeg's, but for those that follow from the machine."""
    global_header: bool = True

    @property
    def rate(self) -> Fraction:
        """A time-lapse is stated as a frame a second. Its frames have their own times all the same."""
        rate = max(self.video.rate.limit_denominator(1001), Fraction(1))
        return min(_MPEG2_RATES, key=lambda legal: abs(legal - rate)) if self.codec == "mpeg2" else rate

    @property
    def is_raw(self) -> bool:
        return self.codec == RAW

    def at_level(self, level: float) -> "Encoding":
        """With this CRF or quantizer."""
        return replace(self, options={**level_options(self.codec, level), **self.options})

    def configure(self, context: Any, threads: int) -> None:
        video = self.video
        context.width, context.height, context.pix_fmt = video.width, video.height, video.format
        context.time_base, context.framerate, context.bit_rate = 1 / self.rate, self.rate, 0
        if self.codec == "mpeg2":  # which derives its VBV buffer from this, also at a fixed quantizer
            context.bit_rate = 45 * video.width * video.height
        context.thread_count, context.thread_type = threads, "AUTO"
        context.color_range = FULL_RANGE if video.colour.full_range else LIMITED_RANGE
        context.colorspace = video.colour.matrix
        context.color_primaries, context.color_trc = video.colour.primaries, video.colour.transfer
        context.field_order = _FIELD_ORDERS[video.field_order]
        if video.aspect:
            context.sample_aspect_ratio = video.aspect
        flags = "+global_header" * self.global_header + "+cgop" * (self.codec == "h264")
        if video.field_order and self.codec in ("h264", "mpeg2", "prores"):
            flags += "+ildct+ilme"
        pools = {"hevc": {"x265-params": f"pools={threads}"}, "av1": {"svtav1-params": f"lp={min(threads, 6)}"}}
        options = {"flags": flags or "0", **pools.get(self.codec, {})}
        if layout_of(video.format).subsampling == (2, 2):
            options["chroma_sample_location"] = video.chroma_location
        context.options = merge_options(options, self.options)


def choose_encoding(
    codec: str, video: VideoFormat, own: Mapping[str, str], given: Mapping[str, str], global_header: bool = True
) -> Encoding:
    """`own` are our options for quality, and `given` the user's, which have the last word."""
    video = fit_format(codec, video)
    return Encoding(codec, video, merge_options(merge_options(usual_options(codec, video), own), given), global_header)


def merge_options(own: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Lists of flags and of parameters are added to, and the rest is replaced."""
    options = dict(own)
    for key, value in given.items():
        joined = ":" if key in _PRIVATE_PARAMETERS else "+" if key == "flags" else None
        options[key] = f"{options[key]}{joined}{value.lstrip('+')}" if joined and key in options else value
    return options


def usual_options(codec: str, video: VideoFormat) -> dict[str, str]:
    """Those that have no part in the quality. Unfinished jobs of format 1 go on with them too."""
    if codec == "h264":
        parameters = ["stitchable=1", REPEATABLE_X264, *_hdr_parameters(codec, video, "mastering-display", "cll")]
        return {"a53cc": "0", "x264-params": ":".join(parameters)}
    if codec == "hevc":
        parameters = [
            "log-level=none",
            "info=0",
            "open-gop=0",
            *_hdr_parameters(codec, video, "master-display", "max-cll"),
        ]
        return {"a53cc": "0", "x265-params": ":".join(parameters)}
    if codec == "av1":
        parameters = _hdr_parameters(codec, video, "mastering-display", "content-light")
        return {"svtav1-params": ":".join(parameters)} if parameters else {}
    if codec == "mpeg2":
        return {"g": "15", "bf": "2", "intra_vlc": "1", "a53cc": "0"}
    if codec == RAW:
        return {}
    if codec == "prores":
        return {"profile": "hq" if "422" in video.format else "4444"}
    if min(video.width, video.height) < 64:
        return {"g": "1"}
    down, across = layout_of(video.format).subsampling
    has_partial_chroma = video.height % down or video.width % across  # which only some numbers of slices allow
    return {"level": "3", "g": "1"} | ({} if has_partial_chroma else {"slices": "4"})


def _hdr_parameters(codec: str, video: VideoFormat, display_key: str, light_key: str) -> list[str]:
    parameters = []
    if display := video.mastering_display:
        whole = codec != "av1"
        values = [round(value * 50000) if whole else value for value in display[:8]]
        least, most = (round(value * 10000) if whole else value for value in display[8:])
        points = "".join(
            f"{name}({values[at]},{values[at + 1]})" for name, at in (("G", 2), ("B", 4), ("R", 0), ("WP", 6))
        )
        parameters.append(f"{display_key}={points}L({most},{least})")
    if light := video.light_level:
        parameters.append(f"{light_key}={light[0]},{light[1]}")
    return parameters
