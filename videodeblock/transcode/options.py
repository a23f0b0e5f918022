"""The one table of options. The command's flags, Python's keywords and their checks all follow from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from fractions import Fraction
from inspect import Parameter, signature
from typing import Annotated, Any, TypedDict, TypeVar, get_type_hints

from videodeblock.clip import values
from videodeblock.clip.values import AUTO, Frames, Time, parse_text, word_of
from videodeblock.transcode import parsers

F = TypeVar("F", bound=Callable[..., Any])

USUAL_NAME = "{stem}.clean"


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
        Target.VIDEO, parsers.parse_profile)]
    title: Annotated[int | str | None, _picture("N|all", "A DVD's title. Default: the longest.", parsers.parse_title)]
    stream: Annotated[int | None, Option(
        "N", "The video stream, as `inspect` numbers them.", Target.VIDEO, typed_as=int, shapes_chunks=True)]
    chapters: Annotated[int | str | range | None, _picture(
        "N|A-B|each", "Only these, counted from 1; or one file for each.", parsers.parse_chapters)]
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
        "W:H", "The shape at which the output is shown.", parsers.parse_aspect)]
    pix_fmt: Annotated[str | None, _picture(
        "NAME", "Default: yuv420p10le in HEVC and AV1, or else the source's.", parse_text)]
    side_by_side: Annotated[bool, _switch("Show before and after together.", shapes_chunks=True)]
    codec: Annotated[str | None, _coding("h264|hevc|av1|prores|ffv1|mpeg2", "Default: hevc.", word_of)]
    crf: Annotated[float | None, _coding(
        "N", "Lower is better. Default: measured for each scene.", float, float)]
    size: Annotated[str | int | None, _coding(
        "700M|0.8x|off", "The most that the whole output may take. Default: about the source's.", parsers.parse_size)]
    encoder_option: Annotated[Mapping[str, object] | None, _coding(
        "KEY=VALUE", "An option for FFmpeg's encoder; repeatable.", parsers.parse_pairs, list[str])]
    audio: Annotated[Tracks | None, Option(
        "all|none|LIST", "Languages or stream numbers, such as en,fra,3.", Target.WITH_TRACKS)]
    subtitles: Annotated[Tracks | None, Option("all|none|LIST", "As for --audio.", Target.WITH_TRACKS)]
    audio_codec: Annotated[str | None, Option("copy|aac|opus|ac3|flac", "Default: copy.", Target.WITH_TRACKS)]
    channels: Annotated[int | str | None, Option(
        "N", "Mix the sound down to at most so many.", Target.WITH_TRACKS, parsers.parse_channels)]
    format: Annotated[str | None, Option(
        "y4m|matroska|nut", "Of `-o -`; the last two hold sound too.", Target.PIPE, word_of)]
    name: Annotated[str | None, Option(
        "TEMPLATE", "Of outputs, without the suffix.", parse=parsers.parse_name, default=USUAL_NAME)]
    keep_date: Annotated[bool, _switch("Give the output the input's time of change.", Target.ANY & ~Target.PIPE)]
    chunk_frames: Annotated[int | None, Option(
        "N", "The length of the chunks that are kept for resuming.", Target.ENCODED, parsers.parse_chunk_frames, int)]
    scheduler: Annotated[str | None, Option(
        "ADDRESS", "Run the chunks on this Dask scheduler's workers.", Target.ENCODED, parse_text)]
    processes: Annotated[int | str, Option(
        "auto|N", "How many share the threads, each with its own chunks.", Target.ENCODED,
        parsers.parse_processes, default=1)]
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
    chosen = parsers.PROFILES.get(parsers.parse_profile(chosen.get("profile", "off")), {}) | chosen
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
