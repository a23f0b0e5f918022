"""The one table of options. The command's flags, Python's keywords and their checks all follow from it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from fractions import Fraction
from inspect import Parameter, signature
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, get_type_hints

from videodeblock.clip import values
from videodeblock.clip.values import AUTO, NUMBER, Frames, Time, is_off, parse_number, parse_text, word_of
from videodeblock.core.errors import UsageError

F = TypeVar("F", bound=Callable[..., Any])

ALL_TITLES, EACH_CHAPTER, LAST_CHAPTER = "all", "each", 1 << 31
USUAL_NAME = "{stem}.clean"
PROFILES: dict[str | None, dict[str, str]] = {
    "library": {"deinterlace": AUTO, "crop": AUTO, "size": "0.8x"},
    "device": {"deinterlace": AUTO, "pix_fmt": "yuv420p", "audio_codec": "aac", "burn": "forced", "channels": "6"},
}
_LEAST_BARE_BYTES = 10_000


class Target(Flag):
    """What a job writes."""

    STILL = auto()
    ENCODED = auto()
    Y4M_FILE = auto()
    Y4M_PIPE = auto()
    CONTAINER_PIPE = auto()
    PIPE = Y4M_PIPE | CONTAINER_PIPE
    WITH_TRACKS = ENCODED | CONTAINER_PIPE
    VIDEO = ENCODED | Y4M_FILE | PIPE
    ANY = STILL | VIDEO


@dataclass(frozen=True)
class Option:
    metavar: str
    """Empty for a switch."""
    help: str
    applies: Target = Target.ANY
    parse: Callable[[Any], Any] = lambda value: value
    typed_as: Any = str
    """On the command line."""
    default: Any = None
    shapes_chunks: bool = False
    """A job with another value is another job. The range and the restoration always count."""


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


def _profile(profile: str) -> str | None:
    if (name := parse_text(word_of(profile))) and name not in PROFILES:
        raise UsageError(f"unknown profile {profile!r}: use library or device")
    return name


def _title(title: int | str) -> int | str:
    if not ((word := word_of(title)).isdecimal() or word == ALL_TITLES):
        raise UsageError(f"a title is a number or {ALL_TITLES}, not {title!r}")
    return int(word) if word.isdecimal() else word


def _chapters(chapters: int | str | range) -> range | str | None:
    """Counted from 1."""
    word = f"{chapters.start}-{chapters.stop - 1}" if isinstance(chapters, range) else word_of(chapters)
    if word == EACH_CHAPTER or is_off(word) or word == "all":
        return word if word == EACH_CHAPTER else None
    match = re.fullmatch(r"(\d*) *(?:([-–:]|\.\.) *(\d*))?", word)
    first = int(match[1] or bool(match[3])) if match else 0
    last = int(match[3] or LAST_CHAPTER) if match and match[2] else first
    if not 0 < first <= last:
        raise UsageError(f"chapters are a number from 1, a range such as 3-5, or {EACH_CHAPTER}, not {chapters!r}")
    return range(first, last + 1)


def _channels(channels: int | str) -> int | None:
    word = {"mono": "1", "stereo": "2", "2.0": "2", "2.1": "3", "5.1": "6", "7.1": "8"}.get(
        word := word_of(channels), word
    )
    if not is_off(word) and not (word.isdecimal() and int(word)):
        raise UsageError(f"--channels is a number from 1, or mono, stereo or 5.1, not {channels!r}")
    return None if is_off(word) else int(word)


def _name(template: str) -> str:
    template = re.sub(r"\{\s*stem\s*\}", "{stem}", template.strip(), flags=re.IGNORECASE)
    if "{stem}" not in template or re.search(r"[{}/\\\0]", template.replace("{stem}", "")):
        raise UsageError(f"a name is text around {{stem}}, with no folder or other field, not {template!r}")
    if re.search(r"\.(mkv|mp4|m4v|mov|webm|ts|mpg|png)$", template, re.IGNORECASE):
        raise UsageError(f"--name is without the suffix, which follows from the profile, and {template!r} has one")
    return template


def _processes(count: int | str) -> int | None:
    """None for as many as are of use."""
    if (word := word_of(count)) != AUTO and not (word.isdecimal() and int(word)):
        raise UsageError(f"--processes is auto or a number from 1, not {count!r}")
    return None if word == AUTO else int(word)


def _chunk_frames(count: int) -> int:
    if count < 1:
        raise UsageError(f"a chunk needs at least 1 frame, not {count}")
    return count


def _pairs(options: Mapping[str, object] | Sequence[str]) -> dict[str, str] | None:
    pairs = options.items() if isinstance(options, Mapping) else [each.split("=", 1) for each in options]
    if any(len(pair) != 2 for pair in pairs):
        raise UsageError("--encoder-option needs KEY=VALUE")
    return {key: str(value) for key, value in pairs} or None


def _switch(help: str, applies: Target = Target.ANY, shapes_chunks: bool = False) -> Option:
    return Option("", help, applies, bool, bool, False, shapes_chunks)


def _picture(metavar: str, help: str, parse: Callable[[Any], Any]) -> Option:
    return Option(metavar, help, Target.VIDEO, parse, shapes_chunks=True)


def _coding(metavar: str, help: str, parse: Callable[[Any], Any], typed_as: Any = str) -> Option:
    return Option(metavar, help, Target.ENCODED, parse, typed_as, shapes_chunks=True)


Tracks = str | int | Sequence[str | int]


# fmt: off
class RestoreOptions(TypedDict, total=False):
    preset: Annotated[str | None, Option("fast|balanced|best", "Default: balanced.")]
    method: Annotated[Any, Option("SPEC", "In place of a preset; see `videodeblock methods`.")]
    fallback: Annotated[Any, Option("SPEC|off", "The single-image method for where motion fails.")]
    strength: Annotated[float, Option(
        "X", "0 changes nothing, and more than 1 smooths more.", typed_as=float, default=1.0)]
    quantizer: Annotated[str | float, Option(
        "auto|stream|estimate|STEP", "Believe the stream, estimate from the pixels, or use this step.", default=AUTO)]
    native_size: Annotated[str | tuple[int, int], Option(
        "auto|off|WxH", "The size at which an enlarged video was first coded.", default=AUTO)]
    start: Annotated[Time | None, Option("TIME", "Begin here: seconds or H:MM:SS.", Target.VIDEO)]
    duration: Annotated[Time | None, Option("TIME", "Stop after this long.", Target.VIDEO)]
    frames: Annotated[Frames | None, Option("A:B", "Only frames A up to, not including, B.", Target.VIDEO)]
    threads: Annotated[int | None, Option(
        "N", "How many cores to use. Default: all.", parse=values.thread_count, typed_as=int)]


class Options(RestoreOptions, total=False):
    profile: Annotated[str | None, Option(
        "library|device", "Cropped and smaller; or an MP4 for TVs and phones.",
        Target.VIDEO, _profile)]
    title: Annotated[int | str | None, _picture("N|all", "A DVD's title. Default: the longest.", _title)]
    stream: Annotated[int | None, Option(
        "N", "The video stream, as `inspect` numbers them.", Target.VIDEO, typed_as=int, shapes_chunks=True)]
    chapters: Annotated[int | str | range | None, _picture(
        "N|A-B|each", "Only these, counted from 1; or one file for each.", _chapters)]
    join: Annotated[bool, _switch("Clean the numbered parts of one film as one.")]
    deinterlace: Annotated[str | None, _picture(
        "auto|single|bob|film|off", "Default: auto, which keeps all the motion.", values.parse_deinterlace)]
    field_order: Annotated[str | None, _picture(
        "auto|top|bottom", "Default: as the pixels show.", values.parse_field_order)]
    crop: Annotated[str | Sequence[int] | None, _picture(
        "auto|TOP:BOTTOM:LEFT:RIGHT", "Cut black bars, or so many lines.", values.parse_crop)]
    vf: Annotated[str | None, _picture("GRAPH", "FFmpeg's filters, after restoring and cropping.", parse_text)]
    grain: Annotated[str | float | None, _picture(
        "auto|X", "Put back the film grain that was lost, or add X levels of it.", values.parse_grain)]
    burn: Annotated[str | int | None, _picture(
        "forced|LANG|N", "Draw these picture subtitles into the video.", lambda track: parse_text(word_of(track)))]
    aspect: Annotated[str | float | Fraction | None, _picture(
        "W:H", "The shape at which the output is shown.", parse_aspect)]
    pix_fmt: Annotated[str | None, _picture(
        "NAME", "Default: yuv420p10le in HEVC and AV1, or else the source's.", parse_text)]
    side_by_side: Annotated[bool, _switch("Show before and after together.", shapes_chunks=True)]
    codec: Annotated[str | None, _coding("h264|hevc|av1|prores|ffv1|mpeg2", "Default: hevc.", word_of)]
    crf: Annotated[float | None, _coding(
        "N", "Lower is better. Default: measured for each scene.", float, float)]
    size: Annotated[str | int | None, _coding(
        "700M|0.8x|off", "The most that the whole output may take. Default: about the source's.", parse_size)]
    encoder_option: Annotated[Mapping[str, object] | None, _coding(
        "KEY=VALUE", "An option for FFmpeg's encoder; repeatable.", _pairs, list[str])]
    audio: Annotated[Tracks | None, Option(
        "all|none|LIST", "Languages or stream numbers, such as en,fra,3.", Target.WITH_TRACKS)]
    subtitles: Annotated[Tracks | None, Option("all|none|LIST", "As for --audio.", Target.WITH_TRACKS)]
    audio_codec: Annotated[str | None, Option("copy|aac|opus|ac3|flac", "Default: copy.", Target.WITH_TRACKS)]
    channels: Annotated[int | str | None, Option(
        "N", "Mix the sound down to at most so many.", Target.WITH_TRACKS, _channels)]
    format: Annotated[str | None, Option(
        "y4m|matroska|nut", "Of `-o -`; the last two hold sound too.", Target.PIPE, word_of)]
    name: Annotated[str | None, Option(
        "TEMPLATE", "Of outputs, without the suffix.", parse=_name, default=USUAL_NAME)]
    keep_date: Annotated[bool, _switch("Give the output the input's time of change.", Target.ANY & ~Target.PIPE)]
    chunk_frames: Annotated[int | None, Option(
        "N", "The length of the chunks that are kept for resuming.", Target.ENCODED, _chunk_frames, int)]
    scheduler: Annotated[str | None, Option(
        "ADDRESS", "Run the chunks on this Dask scheduler's workers.", Target.ENCODED, parse_text)]
    processes: Annotated[int | str, Option(
        "auto|N", "How many share the threads, each with its own chunks.", Target.ENCODED, _processes, default=1)]
    overwrite: Annotated[bool, _switch("Replace outputs that exist.")]
# fmt: on


_HINTS = get_type_hints(Options, include_extras=True)
OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in _HINTS.items()}
HEADINGS = {
    "Options": ("preset", "profile", "size", "start", "duration", "title", "chapters", "name", "overwrite"),
    "Restoring": ("method", "fallback", "strength", "quantizer", "native_size"),
    "Picture": ("deinterlace", "field_order", "crop", "vf", "grain", "burn", "aspect", "side_by_side"),
    "Encoding": ("codec", "pix_fmt", "crf", "encoder_option"),
    "Tracks": ("audio", "subtitles", "audio_codec", "channels"),
    "Input and output": ("frames", "stream", "join", "format", "keep_date"),
    "Long jobs": ("threads", "processes", "scheduler", "chunk_frames"),
}


def read_options(given: Mapping[str, Any], known: Iterable[str] = OPTIONS) -> dict[str, Any]:
    """The value of every option: the one that is given, or the profile's, or the default."""
    if unknown := given.keys() - known:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    chosen = {name: value for name, value in given.items() if value is not None}
    chosen = PROFILES.get(_profile(chosen.get("profile", "off")), {}) | chosen
    return {name: each.parse(chosen[name]) if name in chosen else each.default for name, each in OPTIONS.items()}


def with_keywords(
    names: Iterable[str], annotate: Callable[[str], Any] = lambda name: _HINTS[name].__origin__, **defaults: object
) -> Callable[[F], F]:
    """Spells out a function's `**options` in its signature, which `help` and the command line read."""

    def keyword(name: str) -> Parameter:
        default = defaults.get(name, OPTIONS[name].default)
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotate(name))

    def decorate(function: F) -> F:
        *own, _ = (declared := signature(function)).parameters.values()
        keywords = list(map(keyword, names))
        function.__signature__ = declared.replace(parameters=own + keywords)  # type: ignore[attr-defined]
        function.__annotations__ |= {each.name: each.annotation for each in keywords}
        return function

    return decorate
