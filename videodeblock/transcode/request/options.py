"""The options of `clean`, as a few values that are checked before any file is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from videodeblock.clip.finished.options import Transform
from videodeblock.clip.options import Restoration
from videodeblock.clip.span import Span
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import OUTPUT_FORMATS
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.containers import container_for
from videodeblock.media.output.encoding.codecs import check_codec
from videodeblock.media.output.encoding.quality import CRF_RANGES, check_crf, sets_rate
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.pixels import checked_format
from videodeblock.transcode.request.values import Size, parse_aspect, parse_crop, parse_grain, parse_size
from videodeblock.transcode.summary import Progress

_FINISHING_OPTIONS = "deinterlace", "crop", "vf", "grain", "aspect", "pix_fmt"
VIDEO_OPTIONS = (
    *("stream", "title", "start", "duration", "frames"),
    *_FINISHING_OPTIONS,
    *("codec", "crf", "encoder_option", "size", "audio", "subtitles", "audio_codec"),
    *("profile", "chunk_frames", "scheduler", "processes"),
)
DEINTERLACE_MODES = ("auto", "single", "bob", "film")
PIPE_FORMATS = ("y4m", "matroska", "nut")
PROFILES = ("library", "device")
_OFF = ("off", "none")


@dataclass(frozen=True)
class Reading:
    paths: tuple[Path, ...]
    stream: int | None = None
    title: int | None = None
    span: Span = Span()  # noqa: RUF009  # it is frozen


@dataclass(frozen=True)
class Finish:
    """As it was asked for. What is `auto` here is settled in a `Finishing`."""

    deinterlace: str | None = None
    crop: str | Sequence[int] | None = None
    vf: str | None = None
    grain: str | float | None = None
    aspect: str | None = None
    pix_fmt: str | None = None
    limited_range: bool = False
    side_by_side: bool = False
    transform: Transform | None = None

    @classmethod
    def choose(
        cls,
        profile: str | None,
        deinterlace: str | None,
        crop: str | Sequence[int] | None,
        vf: str | None,
        grain: str | float | None,
        aspect: str | float | Fraction | None,
        pix_fmt: str | None,
    ) -> "Finish":
        mode = deinterlace.strip().lower() if deinterlace is not None else "auto" if profile else "off"
        if mode not in (*DEINTERLACE_MODES, *_OFF):
            raise UsageError(f"unknown way to deinterlace {deinterlace!r}: use {', '.join(DEINTERLACE_MODES)} or off")
        return cls(
            None if mode in _OFF else mode,
            parse_crop(crop) if crop is not None else "auto" if profile == "library" else None,
            (vf or "").strip() or None,
            None if grain is None else parse_grain(grain),
            None if aspect is None else str(parse_aspect(aspect)),
            checked_format(pix_fmt) if pix_fmt is not None else "yuv420p" if profile == "device" else None,
            limited_range=profile == "device" and "yuvj" not in (pix_fmt or ""),
        )

    def as_it_stands(self) -> dict[str, Any]:
        """The fields that need no settling."""
        return {name: value for name, value in vars(self).items() if name not in ("deinterlace", "crop")}


@dataclass(frozen=True)
class Writing:
    output: Path
    format: str | None = None
    """Of a pipe."""
    codec: str | None = None
    crf: float | None = None
    encoder_options: Mapping[str, str] = field(default_factory=dict)
    size: Size | None = None
    tracks: TrackChoice = field(default_factory=TrackChoice)
    overwrite: bool = False
    keep_date: bool = False

    @property
    def is_raw(self) -> bool:
        return self.output == PIPE or self.output.suffix.lower() == ".y4m"

    def with_size(self, size: str | float | None, profile: str | None) -> "Writing":
        """The profile's size gives way to any other choice of quality."""
        has_quality = self.crf is not None or sets_rate(self.encoder_options) or self.codec not in (None, *CRF_RANGES)
        if (
            size is None
            and profile == "library"
            and not (has_quality or self.is_raw or self.output.suffix.lower() == ".mpg")
        ):
            size = "0.8x"
        return self if size is None or str(size).strip().lower() in _OFF else replace(self, size=parse_size(size))

    def check_encoding(self) -> None:
        codec = container_for(self.output, self.codec)[1]
        check_codec(codec)
        check_crf(codec, self.crf)
        if self.size and codec not in CRF_RANGES:
            raise UsageError(f"--size does not apply to {codec}, only to {', '.join(CRF_RANGES)}")
        if self.size and (self.crf is not None or sets_rate(self.encoder_options)):
            raise UsageError("give a size, or a CRF or bit rate, not both")


@dataclass(frozen=True)
class Running:
    """What has no part in the frames."""

    threads: int
    chunk_frames: int | None = None
    scheduler: str | None = None
    progress: Callable[[Progress], object] | None = None
    warn: Callable[[str], object] | None = None
    processes: int | None = 1
    """None for as many as are of use."""

    def __post_init__(self) -> None:
        if self.chunk_frames is not None and self.chunk_frames < 1:
            raise UsageError(f"a chunk needs at least 1 frame, not {self.chunk_frames}")
        if self.several_processes and self.scheduler:
            raise UsageError("give --processes or --scheduler, not both")

    @property
    def several_processes(self) -> int | None:
        """If the user asked for them."""
        return None if self.processes == 1 else self.processes


@dataclass(frozen=True)
class Request:
    reading: Reading
    restoration: Restoration
    finish: Finish
    writing: Writing
    running: Running

    @property
    def is_portable(self) -> bool:
        """Whether another process can do it, since it holds none of a script's own code."""
        choices = self.restoration.method, self.restoration.fallback
        return self.finish.transform is None and all(isinstance(choice, str | None) for choice in choices)

    def check(self, still: bool) -> None:
        writing, running, tracks = self.writing, self.running, self.writing.tracks
        encoding = {**self._encoding(), "chunk_frames": running.chunk_frames, "scheduler": running.scheduler}
        encoding["processes"] = running.several_processes
        if running.several_processes and not self.is_portable:
            raise UsageError("a script's own transform or method cannot run in other processes")
        sound = {"audio": tracks.audio, "subtitles": tracks.subtitles, "audio_codec": tracks.audio_codec}
        if writing.format is not None and (writing.format not in PIPE_FORMATS or writing.output != PIPE):
            raise UsageError(f"--format is {', '.join(PIPE_FORMATS)}, for `-o -`; a file's suffix gives its own format")
        if writing.output == PIPE:
            _refuse("a pipe", {"keep_date": writing.keep_date or None})
        if still:
            if writing.output.suffix.lower() not in OUTPUT_FORMATS:
                raise UsageError(f"a still is written as {', '.join(OUTPUT_FORMATS)}, not as {writing.output.name!r}")
            finish = {name: getattr(self.finish, name) for name in _FINISHING_OPTIONS}
            _refuse("a still", encoding | sound | finish | {"title": self.reading.title})
            if self.reading.span != Span():
                raise UsageError("a range does not apply to a still")
        elif writing.is_raw and writing.format in (None, "y4m"):
            _refuse("YUV4MPEG2 output", encoding | {name: value for name, value in sound.items() if value != "none"})
        elif writing.is_raw:
            _refuse("a pipe, which holds raw video", encoding)
        else:
            writing.check_encoding()

    def _encoding(self) -> dict[str, Any]:
        writing = self.writing
        size = writing.size and f"{writing.size.amount}{'x' * writing.size.is_relative}"
        return {
            "codec": writing.codec,
            "crf": writing.crf,
            "encoder_option": dict(writing.encoder_options) or None,
            "size": size,
        }

    def as_given(self) -> dict[str, Any] | None:
        """The options that decide the chunks, ready for JSON. None if a script's own code is among them.

        Those at their defaults are left out, so that a later release's new options do not make it another job.
        """
        if self.finish.transform or not self.restoration.is_named:
            return None
        given = {**self._encoding(), "stream": self.reading.stream, "title": self.reading.title}
        parts = [self.reading.span, self.restoration, self.finish, *[self.writing.tracks] * bool(self.writing.size)]
        for part in parts:
            values = ((each.name, getattr(part, each.name), each.default) for each in fields(part))  # type: ignore[arg-type]
            given |= {name: value for name, value, default in values if value != default}
        plain = int | float | dict
        return {
            name: value if isinstance(value, plain) else str(value)
            for name, value in given.items()
            if value is not None
        }


def check_profile(profile: str | None) -> str | None:
    if profile is not None and (profile := profile.strip().lower()) not in PROFILES:
        raise UsageError(f"unknown profile {profile!r}: use {' or '.join(PROFILES)}")
    return profile


def _refuse(target: str, options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise UsageError(f"--{given[0].replace('_', '-')} does not apply to {target}")
