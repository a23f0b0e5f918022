"""What the user may settle in place of the analysis."""

import re

from videodeblock.core.errors import UsageError

AUTO, STREAM, ESTIMATE, OFF = "auto", "stream", "estimate", "off"

Quantizer = str | float
"""`auto`, `stream`, `estimate`, or a step."""
NativeSize = str | tuple[int, int]
"""`auto`, `off`, or a width and a height."""

_STEPS = 1, 255
_LEAST_SIDE = 16


def parse_quantizer(given: object) -> Quantizer:
    text = str(given).strip().lower()
    if text in (AUTO, STREAM, ESTIMATE):
        return text
    if re.fullmatch(r"\d+([.,]\d*)?", text) and _STEPS[0] <= (step := float(text.replace(",", "."))) <= _STEPS[1]:
        return step
    raise UsageError(
        f"the quantizer must be auto, stream, estimate, or a step from {_STEPS[0]} to {_STEPS[1]} "
        f"(about twice FFmpeg's -q:v), not {given!r}"
    )


def parse_native_size(given: object) -> NativeSize:
    text = "x".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip().lower()
    if text in (AUTO, OFF):
        return text
    match = re.fullmatch(r"(\d{1,5})\s*[x×*:]\s*(\d{1,5})", text)
    if match is None or min(map(int, match.groups())) < _LEAST_SIDE:
        raise UsageError(
            f"the native size must be auto, off, or WxH such as 320x240 with sides of {_LEAST_SIDE} or more, "
            f"not {given!r}"
        )
    return int(match[1]), int(match[2])
