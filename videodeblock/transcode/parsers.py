"""From a job's options as users type them to their values. `clip/values.py` has those that clips take too."""

import re
import sys
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from videodeblock.clip.values import AUTO, NUMBER, is_off, parse_number, parse_text, word_of
from videodeblock.core.errors import UsageError

ALL_TITLES, EACH_CHAPTER = "all", "each"
PROFILES: dict[str | None, dict[str, str]] = {
    "library": {"deinterlace": AUTO, "crop": AUTO, "size": "0.8x"},
    "device": {"deinterlace": AUTO, "pix_fmt": "yuv420p", "audio_codec": "aac", "burn": "forced", "channels": "6"},
}
_LEAST_BARE_BYTES = 10_000


class Size(NamedTuple):
    amount: Fraction
    is_relative: bool

    def bytes_for(self, input_bytes: int) -> int:
        return int(self.amount * (input_bytes if self.is_relative else 1))

    def __str__(self) -> str:
        return f"{self.amount}{'x' * self.is_relative}"


def parse_size(size: str | float) -> Size | None:
    """`700M` and `700 MB` are millions of bytes, `700MiB` binary ones, and `0.8x` and `80%` shares of the input."""
    if is_off(size):
        return None
    match = re.fullmatch(rf"{NUMBER} *(x|×|%|b|[kmgt]i?b?)?", word_of(size))
    if not match or not (amount := parse_number(match[1])):
        raise UsageError(f"a size is such as 700M, 4.7G or 0.8x, not {size!r}")
    unit = match[2] or ""
    if not unit and amount < _LEAST_BARE_BYTES:
        raise UsageError(f"the size {size} needs a unit: {match[1]}M for megabytes, or {match[1]}x for times the input")
    if unit in ("x", "×", "%"):
        return Size(amount / (100 if unit == "%" else 1), True)
    return Size(amount * (1024 if "i" in unit else 1000) ** ("kmgt".find(unit[:1] or "b") + 1), False)


def parse_aspect(aspect: str | float | Fraction) -> Fraction | None:
    if is_off(aspect):
        return None
    match = re.fullmatch(rf"{NUMBER}(?: *[:/x×] *{NUMBER})?", word_of(aspect))
    width, height = (parse_number(each or "1") for each in match.groups()) if match else (0, 0)
    if not width or not height or not 1 / 10 <= width / height <= 10:
        raise UsageError(f"an aspect ratio is such as 16:9 or 2.35, not {aspect!r}")
    return Fraction(width, height).limit_denominator(1000)


def parse_profile(profile: str) -> str | None:
    if (name := parse_text(word_of(profile))) and name not in PROFILES:
        raise UsageError(f"unknown profile {profile!r}: use library or device")
    return name


def parse_title(title: int | str) -> int | str:
    if not ((word := word_of(title)).isdecimal() or word == ALL_TITLES):
        raise UsageError(f"a title is a number or {ALL_TITLES}, not {title!r}")
    return int(word) if word.isdecimal() else word


def parse_chapters(chapters: int | str | range) -> range | str | None:
    """Counted from 1."""
    word = f"{chapters.start}-{chapters.stop - 1}" if isinstance(chapters, range) else word_of(chapters)
    if word == EACH_CHAPTER or is_off(word) or word == "all":
        return word if word == EACH_CHAPTER else None
    match = re.fullmatch(r"(\d*) *(?:([-–:]|\.\.) *(\d*))?", word)
    first = int(match[1] or bool(match[3])) if match else 0
    last = int(match[3] or sys.maxsize - 1) if match and match[2] else first
    if not 0 < first <= last:
        raise UsageError(f"chapters are a number from 1, a range such as 3-5, or {EACH_CHAPTER}, not {chapters!r}")
    return range(first, last + 1)


def parse_channels(channels: int | str) -> int | None:
    word = {"mono": "1", "stereo": "2", "2.0": "2", "2.1": "3", "5.1": "6", "7.1": "8"}.get(
        word := word_of(channels), word
    )
    if not is_off(word) and not (word.isdecimal() and int(word)):
        raise UsageError(f"--channels is a number from 1, or mono, stereo or 5.1, not {channels!r}")
    return None if is_off(word) else int(word)


def parse_name(template: str) -> str:
    template = re.sub(r"\{\s*stem\s*\}", "{stem}", template.strip(), flags=re.IGNORECASE)
    if "{stem}" not in template or re.search(r"[{}/\\\0]", template.replace("{stem}", "")):
        raise UsageError(f"a name is text around {{stem}}, with no folder or other field, not {template!r}")
    if re.search(r"\.(mkv|mp4|m4v|mov|webm|ts|mpg|png)$", template, re.IGNORECASE):
        raise UsageError(f"--name is without the suffix, which follows from the profile, and {template!r} has one")
    return template


def parse_processes(count: int | str) -> int | None:
    """None for as many as are of use."""
    if (word := word_of(count)) != AUTO and not (word.isdecimal() and int(word)):
        raise UsageError(f"--processes is auto or a number from 1, not {count!r}")
    return None if word == AUTO else int(word)


def parse_chunk_frames(count: int) -> int:
    if count < 1:
        raise UsageError(f"a chunk needs at least 1 frame, not {count}")
    return count


def parse_pairs(options: Mapping[str, object] | Sequence[str]) -> dict[str, str] | None:
    pairs = options.items() if isinstance(options, Mapping) else [each.split("=", 1) for each in options]
    if any(len(pair) != 2 for pair in pairs):
        raise UsageError("--encoder-option needs KEY=VALUE")
    return {key: str(value) for key, value in pairs} or None
