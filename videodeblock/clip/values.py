"""Reads the values of options as people write them. `--help` loads it, so it needs no library."""

import os
import re
from collections.abc import Sequence
from fractions import Fraction

from videodeblock.core.errors import UsageError

AUTO = "auto"
DEINTERLACE_MODES = (AUTO, "single", "bob", "film")
NO_CROP = 0, 0, 0, 0
NUMBER = r"(\d+(?:[.,]\d*)?|\.\d+)"

Time = float | Fraction | str
Frames = range | str

_CLOCK = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+(?:\.\d*)?|\.\d+)s?")
_MOST_GRAIN = 32
_FIELD_ORDERS = {
    **dict.fromkeys((AUTO, "off", "none")),
    **dict.fromkeys(("top", "tff", "upper"), "top"),
    **dict.fromkeys(("bottom", "bff", "lower"), "bottom"),
}


def word_of(value: object) -> str:
    return str(value).strip().lower()


def is_off(value: object) -> bool:
    return isinstance(value, str) and word_of(value) in ("off", "none")


def parse_text(text: str | None) -> str | None:
    return None if text is None or is_off(text) else text.strip() or None


def parse_number(text: str) -> Fraction:
    """Of the pattern NUMBER."""
    if re.fullmatch(r"[1-9]\d*,\d{3}", text):
        raise UsageError(f"{text} may mean {text.replace(',', '')} or {text.replace(',', '.')}: write one of those")
    return Fraction(text.replace(",", "."))


def parse_time(time: Time) -> Fraction:
    """Seconds, or text such as `1:30` or `1:02:03.5`."""
    if isinstance(time, str) and (match := _CLOCK.fullmatch(time.strip())):
        return 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + Fraction(match[3])
    if isinstance(time, str) or not 0 <= time < float("inf"):
        raise UsageError(f"a time must be seconds or H:MM:SS, from 0 on, not {time!r}")
    return Fraction(time).limit_denominator(10**6)


def parse_deinterlace(mode: str | None) -> str | None:
    if (text := parse_text(mode)) and text.lower() not in DEINTERLACE_MODES:
        raise UsageError(f"unknown way to deinterlace {mode!r}: use {', '.join(DEINTERLACE_MODES)} or off")
    return text and text.lower()


def parse_field_order(order: str | None) -> str | None:
    word = re.sub(r"[-_ ]*(field)?[-_ ]*first$", "", word_of(order))
    if word not in _FIELD_ORDERS:
        raise UsageError(f"the field order is auto, top or bottom, not {order!r}")
    return _FIELD_ORDERS[word]


def parse_crop(crop: str | Sequence[int] | None) -> tuple[int, ...] | str:
    if crop is None or is_off(crop):
        return NO_CROP
    if word_of(crop) == AUTO:
        return AUTO
    sides = re.split(r"\s*[:,]\s*", crop.strip()) if isinstance(crop, str) else list(map(str, crop))
    if len(sides) != 4 or not all(side.isdecimal() for side in sides):
        raise UsageError(f"a crop is auto, or the lines to cut as TOP:BOTTOM:LEFT:RIGHT, not {crop!r}")
    return tuple(map(int, sides))


def parse_grain(grain: str | float | None) -> str | float | None:
    text = parse_text(word_of(grain))
    if text is None or text == AUTO:
        return text
    if not re.fullmatch(NUMBER, text) or parse_number(text) > _MOST_GRAIN:
        raise UsageError(f"grain is auto, or a standard deviation from 0 to {_MOST_GRAIN} levels, not {grain!r}")
    return float(parse_number(text)) or None


def thread_count(threads: int | None) -> int:
    if threads is not None and threads < 1:
        raise UsageError(f"threads must be at least 1, not {threads}")
    return threads or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
