"""Reads sizes, crops, aspect ratios, grain and titles as people write them."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from videodeblock.core.errors import UsageError

ALL_TITLES = "all"

_NUMBER = r"(\d+(?:[.,]\d*)?|\.\d+)"
_SIZE = re.compile(rf"{_NUMBER} *(x|×|%|b|[kmgt]i?b?)?")
_LEAST_BARE_BYTES = 10_000
_MOST_GRAIN = 32


class Size(NamedTuple):
    amount: Fraction
    is_relative: bool

    def bytes_for(self, input_bytes: int) -> int:
        return int(self.amount * (input_bytes if self.is_relative else 1))


def parse_size(size: str | float) -> Size:
    """`700M` and `700 MB` are millions of bytes, `700MiB` binary ones, and `0.8x` and `80%` shares of the input."""
    match = _SIZE.fullmatch(str(size).strip().lower())
    if not match or not (amount := _number(match[1])):
        raise UsageError(f"a size is such as 700M, 4.7G or 0.8x, not {size!r}")
    unit = match[2] or ""
    if not unit and amount < _LEAST_BARE_BYTES:
        raise UsageError(f"the size {size} needs a unit: {match[1]}M for megabytes, or {match[1]}x for times the input")
    if unit in ("x", "×", "%"):
        return Size(amount / (100 if unit == "%" else 1), True)
    return Size(amount * (1024 if "i" in unit else 1000) ** ("kmgt".find(unit[:1] or "b") + 1), False)


def parse_aspect(aspect: str | float | Fraction) -> Fraction:
    match = re.fullmatch(rf"{_NUMBER}(?: *[:/x×] *{_NUMBER})?", str(aspect).strip().lower())
    width, height = (_number(each or "1") for each in match.groups()) if match else (0, 0)
    if not width or not height or not 1 / 10 <= width / height <= 10:
        raise UsageError(f"an aspect ratio is such as 16:9 or 2.35, not {aspect!r}")
    return Fraction(width, height).limit_denominator(1000)


def parse_crop(crop: str | Sequence[int]) -> tuple[int, ...] | str:
    if isinstance(crop, str) and (word := crop.strip().lower()) in ("auto", "none", "off"):
        return word if word == "auto" else (0, 0, 0, 0)
    sides = re.split(r"\s*[:,]\s*", crop.strip()) if isinstance(crop, str) else list(map(str, crop))
    if len(sides) != 4 or not all(side.isdecimal() for side in sides):
        raise UsageError(f"a crop is auto, or the lines to cut as TOP:BOTTOM:LEFT:RIGHT, not {crop!r}")
    return tuple(map(int, sides))


def parse_grain(grain: str | float) -> str | float | None:
    text = str(grain).strip().lower()
    if text in ("auto", "none", "off"):
        return text if text == "auto" else None
    if not re.fullmatch(_NUMBER, text) or _number(text) > _MOST_GRAIN:
        raise UsageError(f"grain is auto, or a standard deviation from 0 to {_MOST_GRAIN} levels, not {grain!r}")
    return float(_number(text)) or None


def parse_title(title: int | str | None) -> int | str | None:
    text = str(title).strip().lower()
    if title is not None and not (text.isdecimal() or text == ALL_TITLES):
        raise UsageError(f"a title is a number or {ALL_TITLES}, not {title!r}")
    return None if title is None else int(text) if text.isdecimal() else text


def _number(text: str) -> Fraction:
    if re.fullmatch(r"[1-9]\d*,\d{3}", text):
        raise UsageError(f"{text} may mean {text.replace(',', '')} or {text.replace(',', '.')}: write one of those")
    return Fraction(text.replace(",", "."))


def parse_processes(value: int | str) -> int | None:
    """None for `auto`."""
    text = str(value).strip().lower()
    if text == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise UsageError(f"--processes is auto or a number from 1, not {value!r}")
    return int(text)
