"""The encoders' scales of quality, and their tuning.

A *level* is x264's and x265's CRF. Other codecs' scales are mapped to it, so that a step of 6 about halves the size.
"""

import math
from collections.abc import Mapping

from videodeblock.core.errors import UsageError
from videodeblock.media.output.encoding.compress import fixed_quantizer

CRF_RANGES = {"h264": (0, 51), "hevc": (0, 51), "av1": (1, 63)}  # SVT-AV1 takes 0 for its default of 35
HAS_LEVELS = (*CRF_RANGES, "mpeg2")

_AV1_CRF_PER_LEVEL, _AV1_FIRST_LEVEL = 1.7, 9
_MPEG2_FIRST_LEVEL = 12


def check_crf(codec: str, crf: float | None) -> None:
    if crf is not None and codec not in CRF_RANGES:
        raise UsageError(f"a CRF does not apply to {codec}, only to {', '.join(CRF_RANGES)}")
    if crf is not None and not CRF_RANGES[codec][0] <= crf <= CRF_RANGES[codec][1]:
        raise UsageError("the CRF of {} must be from {} to {}, not {}".format(codec, *CRF_RANGES[codec], crf))


def crf_options(codec: str, crf: float) -> dict[str, str]:
    return {"crf": str(round(crf, None if codec == "av1" else 2))}


def level_options(codec: str, level: float) -> dict[str, str]:
    return (
        fixed_quantizer(round(_setting(codec, level)))
        if codec == "mpeg2"
        else crf_options(codec, _setting(codec, level))
    )


def nearest_level(codec: str, level: float) -> float:
    """That the codec has."""
    setting = _setting(codec, level)
    if codec == "av1":
        return setting / _AV1_CRF_PER_LEVEL + _AV1_FIRST_LEVEL
    return 6 * math.log2(setting) + _MPEG2_FIRST_LEVEL if codec == "mpeg2" else setting


def _setting(codec: str, level: float) -> float:
    level = min(max(level, 1), 51)  # 0 is another profile
    if codec == "av1":
        return min(max(round((level - _AV1_FIRST_LEVEL) * _AV1_CRF_PER_LEVEL), 1), 63)
    return min(max(round(2 ** ((level - _MPEG2_FIRST_LEVEL) / 6)), 1), 31) if codec == "mpeg2" else round(level, 2)


def sets_rate(options: Mapping[str, str]) -> bool:
    """Whether the user's encoder options decide the quality themselves."""
    parameters = ":".join(value for key, value in options.items() if key.endswith("-params"))
    keys = {*options, *(pair.partition("=")[0] for pair in parameters.split(":"))}
    return bool(keys & {"b", "qp", "qmax", "crf", "bitrate", "tbr", "lossless"})


def tuning(codec: str, is_users_rate: bool, is_fast: bool, is_large: bool = False) -> dict[str, str]:
    """A user's own CRF or rate is to mean what it does elsewhere.

    Psycho-visual tuning would spend bits on putting back the kind of noise that was just removed. Adaptive
    quantization costs fidelity too, but a little of it keeps dark gradients from banding.
    """
    dark_areas = "aq-mode=3:aq-strength=0.3"
    if codec == "h264":
        preset = {"preset": "superfast" if is_fast else "fast"}
        # x264 takes 3 MB for each frame of SD that it looks ahead, and its usual 30 gain only 0.01 dB.
        tuned = {"tune": "psnr", "x264-params": dark_areas} | ({} if is_fast else {"rc-lookahead": "10"})
        return preset if is_users_rate else preset | tuned
    if codec == "hevc":
        repeatable = "weightp=0"  # with it on, x265 writes other packets from run to run
        tuned = {"preset": "superfast" if is_fast else "veryfast", "tune": "psnr"}
        thrifty = "ctu=32:qcomp=0.8:deblock=1,1"
        # Long runs of B frames keep a still gradient's dither. SAO in them takes a tenth of the time, for nothing.
        thrifty += ":b-adapt=2:bframes=5:selective-sao=2" * (not is_fast)
        thrifty += ":rc-lookahead=8" * is_large  # each frame of 1080 lines takes it 15 MB
        return (
            {"x265-params": repeatable}
            if is_users_rate
            else tuned | {"x265-params": f"{repeatable}:{dark_areas}:{thrifty}"}
        )
    if codec == "av1":
        return {"preset": "7"} | ({} if is_users_rate else {"svtav1-params": "enable-variance-boost=1"})
    return {}
