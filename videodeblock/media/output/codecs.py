"""The output codecs: their encoders, pixel formats and default quality."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.layout import is_planar, layout_of
from videodeblock.media.output.compress import fixed_quantizer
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
KEEPS_CAPTIONS = ("h264", "hevc", "mpeg2")

_CRF_BY_STEP = {1: 1.5, 4: 7.5, 12: 11.5, 32: 17.3, 100: 24}  # for x264
_CRF_LIMITS = {"h264": 51, "hevc": 51, "av1": 63}
_PRIVATE_PARAMETERS = ("x264-params", "x265-params", "svtav1-params")
_FIELD_ORDERS = {None: 1, "top": 2, "bottom": 3}
_MPEG2_RATES = [*map(Fraction, (24, 25, 30, 50, 60)), *(Fraction(rate, 1001) for rate in (24000, 30000, 60000))]


def check_choice(codec: str, crf: float | None) -> None:
    if codec not in ENCODERS:
        raise UsageError(f"unknown codec {codec!r}: use {', '.join(ENCODERS)}")
    if crf is not None and codec not in _CRF_LIMITS:
        raise UsageError(f"a CRF does not apply to {codec}, only to {', '.join(_CRF_LIMITS)}")
    if crf is not None and not 0 <= crf <= _CRF_LIMITS[codec]:
        raise UsageError(f"the CRF of {codec} must be from 0 to {_CRF_LIMITS[codec]}, not {crf}")


def default_crf(codec: str, step: float) -> float:
    """Keeps the encoder's error well under the source's, whose typical quantizer step is `step`."""
    crf = float(np.interp(math.log2(step), np.log2(list(_CRF_BY_STEP)), list(_CRF_BY_STEP.values())))
    return round({"hevc": crf - 0.5, "av1": max(1.3 * crf - 6, 1)}.get(codec, crf), 1)


def fit_format(codec: str, video: VideoFormat) -> VideoFormat:
    """The nearest format and size that the codec takes."""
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
        rate = self.video.rate.limit_denominator(1001)
        return min(_MPEG2_RATES, key=lambda legal: abs(legal - rate)) if self.codec == "mpeg2" else rate

    def configure(self, context: Any, threads: int) -> None:
        video = self.video
        context.width, context.height, context.pix_fmt = video.width, video.height, video.format
        context.time_base, context.framerate, context.bit_rate = 1 / self.rate, self.rate, 0
        context.thread_count, context.thread_type = threads, "AUTO"
        context.color_range = FULL_RANGE if video.colour.full_range else LIMITED_RANGE
        context.colorspace = video.colour.matrix
        context.color_primaries, context.color_trc = video.colour.primaries, video.colour.transfer
        context.field_order = _FIELD_ORDERS[video.field_order]
        if video.aspect:
            context.sample_aspect_ratio = video.aspect
        flags = "+global_header" if self.global_header else ""
        if video.field_order and self.codec in ("h264", "mpeg2", "prores"):
            flags += "+ildct+ilme"
        pools = {"hevc": {"x265-params": f"pools={threads}"}, "av1": {"svtav1-params": f"lp={min(threads, 6)}"}}
        options = {"flags": flags or "0", **pools.get(self.codec, {})}
        if layout_of(video.format).subsampling == (2, 2):
            options["chroma_sample_location"] = video.chroma_location
        context.options = merge_options(options, self.options)


def choose_encoding(
    codec: str,
    video: VideoFormat,
    step: float,
    crf: float | None,
    given: Mapping[str, str],
    global_header: bool = True,
    is_fast: bool = False,
) -> Encoding:
    """`given` are the user's options. With `is_fast`, x264 takes a fraction of the time, for an eighth more bytes."""
    video, crf = fit_format(codec, video), default_crf(codec, step) if crf is None else crf
    quality = {} if {"b", "qp"} & given.keys() else {"crf": str(round(crf) if codec == "av1" else crf)}
    # Psycho-visual tuning would spend bits on putting back the kind of noise that was just removed.
    own = {
        "h264": {**quality, "preset": "superfast" if is_fast else "fast", "tune": "psnr"},
        "hevc": {**quality, "tune": "psnr"},
        "av1": {**quality, "preset": "7"},
        "mpeg2": fixed_quantizer(min(max(round(step / 6), 1), 6)) if quality else {},
    }.get(codec, {})
    return Encoding(codec, video, merge_options(usual_options(codec, video) | own, given), global_header)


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
        return {"x264-params": ":".join(["stitchable=1", *_hdr_parameters(codec, video, "mastering-display", "cll")])}
    if codec == "hevc":
        parameters = [
            "log-level=none",
            "info=0",
            "open-gop=0",
            *_hdr_parameters(codec, video, "master-display", "max-cll"),
        ]
        return {"a53cc": "1", "x265-params": ":".join(parameters)}
    if codec == "av1":
        parameters = _hdr_parameters(codec, video, "mastering-display", "content-light")
        return {"svtav1-params": ":".join(parameters)} if parameters else {}
    if codec == "mpeg2":
        return {"g": "15", "bf": "2", "intra_vlc": "1"}
    if codec == "prores":
        return {"profile": "hq" if "422" in video.format else "4444"}
    return {"g": "1"} if min(video.width, video.height) < 64 else {"level": "3", "g": "1", "slices": "4"}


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
