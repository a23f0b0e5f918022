"""How well to encode, and with what tuning."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.sparse import levels_of
from videodeblock.media.output.encoding.compress import fixed_quantizer

CRF_RANGES = {"h264": (0, 51), "hevc": (0, 51), "av1": (1, 63)}  # SVT-AV1 takes 0 for its default of 35

Curve = Sequence[Sequence[float]]
"""Points of a source's quantizer step, and the CRF or quantizer that keeps the encoder's error well under it."""

_X264_CURVE = (1, 1.0), (4, 6.8), (12, 13), (32, 18.8), (100, 25.5)
_DENSE_LEVELS = (0.08, 0.4), (0, 5.8)  # shares of levels that are not 0, and what they take off the CRF


def check_crf(codec: str, crf: float | None) -> None:
    if crf is not None and codec not in CRF_RANGES:
        raise UsageError(f"a CRF does not apply to {codec}, only to {', '.join(CRF_RANGES)}")
    if crf is not None and not CRF_RANGES[codec][0] <= crf <= CRF_RANGES[codec][1]:
        raise UsageError("the CRF of {} must be from {} to {}, not {}".format(codec, *CRF_RANGES[codec], crf))


def default_curve(codec: str) -> Curve | None:
    """None for codecs with no level of quality."""
    if codec == "mpeg2":
        return (6, 1), (12, 2), (24, 4), (36, 6)
    shifted = {"h264": lambda crf: crf, "hevc": lambda crf: crf - 0.5, "av1": lambda crf: max(1.3 * crf - 6, 1)}
    return [(step, round(shifted[codec](crf), 2)) for step, crf in _X264_CURVE] if codec in shifted else None


def size_curve(codec: str) -> Curve:
    """A first guess at the CRF that gives about the source's size."""
    return [(step, crf + (14 if codec == "av1" else 6)) for step, crf in default_curve(codec) or ()]


def level_for(codec: str, curve: Curve, frame: Frame, usual_step: float) -> float:
    """Where a predicted frame keeps many levels, little was lost, and the encoder must add less still."""
    if frame.quantization is None:
        return level_on(curve, usual_step)
    level, levels = level_on(curve, frame.quantization.error_step), levels_of(frame.quantization.planes[0])
    if codec in CRF_RANGES and frame.picture_type != "I":
        level -= float(np.interp(np.count_nonzero(levels) / levels.size, *_DENSE_LEVELS))
    return round(max(level, 1), 1)


def level_on(curve: Curve, step: float) -> float:
    steps, levels = zip(*curve)
    return round(float(np.interp(math.log2(step), np.log2(steps), levels)), 1)


def level_options(codec: str, level: float) -> dict[str, str]:
    """`level` is a CRF, or MPEG-2's quantizer."""
    return (
        fixed_quantizer(round(level)) if codec == "mpeg2" else {"crf": str(round(level, None if codec == "av1" else 2))}
    )


def sets_rate(options: Mapping[str, str]) -> bool:
    """Whether the user's encoder options decide the quality themselves."""
    parameters = ":".join(value for key, value in options.items() if key.endswith("-params"))
    keys = {*options, *(pair.partition("=")[0] for pair in parameters.split(":"))}
    return bool(keys & {"b", "qp", "crf", "bitrate", "tbr", "lossless"})


def tuning(codec: str, aim: str, is_fast: bool) -> dict[str, str]:
    """`aim` is `fidelity`, `size`, or `own` where the user's CRF or rate is to mean what it does elsewhere.

    Psycho-visual tuning would spend bits on putting back the kind of noise that was just removed. Adaptive
    quantization costs fidelity too, but at a size near the source's it keeps dark gradients from banding.
    With `is_fast`, x264 takes a fraction of the time, for an eighth more bytes.
    """
    dark_areas = "aq-mode=3:aq-strength=0.4"
    if codec == "h264":
        preset = {"preset": "superfast" if is_fast else "fast"}
        # At the usual qcomp, B frames of a fine source may end worse than they came.
        tuned = {
            "tune": "psnr",
            "x264-params": dark_areas
            if aim == "size"
            else "qcomp=0.8:chroma-qp-offset=1" + ":trellis=2" * (not is_fast),
        }
        # x264 takes 3 MB for each frame of SD that it looks ahead, and its usual 30 gain only 0.01 dB.
        tuned |= {} if is_fast else {"rc-lookahead": "10"}
        return preset if aim == "own" else preset | tuned
    if codec == "hevc":
        repeatable = "weightp=0"  # with it on, x265 writes other packets from run to run
        parameters = {"x265-params": f"{repeatable}:{dark_areas}" if aim == "size" else repeatable}
        return parameters if aim == "own" else parameters | {"tune": "psnr"}
    if codec == "av1":
        return {"preset": "7"} | ({"svtav1-params": "enable-variance-boost=1"} if aim == "size" else {})
    return {}
