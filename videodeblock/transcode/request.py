"""What the user asks of one input, checked before any of it is read."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from videodeblock.clip.restoration import Restoration
from videodeblock.clip.span import Span
from videodeblock.clip.values import is_off, thread_count
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.filters.reach import files_in
from videodeblock.media.image.still import OUTPUT_FORMATS
from videodeblock.media.input.source import PathLike
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.containers import container_for
from videodeblock.media.output.encoding.codecs import RAW, check_codec
from videodeblock.media.output.encoding.quality import CRF_RANGES, check_crf, sets_rate
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.y4m import Y4M
from videodeblock.media.pixels import checked_format
from videodeblock.transcode.batch.names import default_suffix, output_for
from videodeblock.transcode.options import OPTIONS, Size, Target, read_options
from videodeblock.transcode.summary import Progress

_PIPE_FORMATS = (Y4M, "matroska", "nut")
_TARGETS = {
    Target.STILL: "a still",
    Target.ENCODED: "a file, whose suffix gives its format",
    Target.Y4M_FILE: "YUV4MPEG2 output",
    Target.Y4M_PIPE: "a pipe of YUV4MPEG2",
    Target.CONTAINER_PIPE: "a pipe, which holds raw video",
}


@dataclass(frozen=True)
class Callbacks:
    transform: Callable[[Frame], Frame] | None = None
    progress: Callable[[Progress], object] | None = None
    warn: Callable[[str], object] | None = None


def restoration_of(options: Mapping[str, Any]) -> Restoration:
    return Restoration.choose(options["preset"], *(options[each.name] for each in fields(Restoration)))


def span_of(options: Mapping[str, Any]) -> Span:
    return Span.choose(options["start"], options["duration"], options["frames"])


class Request:
    def __init__(
        self, paths: tuple[Path, ...], output: PathLike | None, given: Mapping[str, Any], callbacks: Callbacks
    ) -> None:
        self.paths, self.callbacks, self._given = paths, callbacks, given
        self.options = options = read_options(given)
        self.output = output_for(paths[0], output, options["title"], default_suffix(options["profile"]))
        self.restoration, self.threads = restoration_of(options), thread_count(options["threads"])
        self.span = span_of(options)
        is_for_devices = options["profile"] == "device"
        audio, subtitles = ("none" if is_off(options[name]) else options[name] for name in ("audio", "subtitles"))
        self.tracks = TrackChoice(audio, subtitles, options["audio_codec"], is_for_devices)
        self.limited_range = is_for_devices and "yuvj" not in (options["pix_fmt"] or "")
        options["pix_fmt"] = options["pix_fmt"] and checked_format(options["pix_fmt"])
        self.encoder_options: dict[str, str] = options["encoder_option"] or {}
        self.has_own_quality = options["crf"] is not None or sets_rate(self.encoder_options)

    @property
    def container_and_codec(self) -> tuple[str, str]:
        if self.output == PIPE or self.output.suffix.lower() == ".y4m":
            return self.options["format"] or Y4M, RAW
        return container_for(self.output, self.options["codec"])

    @property
    def size(self) -> Size | None:
        """The profile's gives way to any other choice of quality."""
        is_open = self.container_and_codec[1] in CRF_RANGES and not self.has_own_quality
        return self.options["size"] if is_open else None

    @property
    def is_portable(self) -> bool:
        """Whether another process can do it, since it holds none of a script's own code."""
        return self.callbacks.transform is None and self.restoration.is_text

    @property
    def asks_for_workers(self) -> bool:
        return bool(self.options["scheduler"]) or self.options["processes"] not in (None, 1)

    def check(self, is_still: bool) -> None:
        options, target = self.options, Target.STILL if is_still else self._video_target()
        if is_still and self.output.suffix.lower() not in OUTPUT_FORMATS:
            raise UsageError(f"a still is written as {', '.join(OUTPUT_FORMATS)}, not as {self.output.name!r}")
        asked = [name for name, value in self._given.items() if value is not None and not is_off(value)]
        for name in asked:
            if target not in OPTIONS[name].applies and options[name] not in (None, OPTIONS[name].default):
                raise UsageError(f"--{name.replace('_', '-')} does not apply to {_TARGETS[target]}")
        if options["processes"] not in (None, 1) and options["scheduler"]:
            raise UsageError("give --processes or --scheduler, not both")
        if options["processes"] not in (None, 1) and not self.is_portable:
            raise UsageError("a script's own transform or method cannot run in other processes")
        if target == Target.ENCODED:
            check_codec(codec := self.container_and_codec[1])
            check_crf(codec, options["crf"])
            if "size" in asked and codec not in CRF_RANGES:
                raise UsageError(f"--size does not apply to {codec}, only to {', '.join(CRF_RANGES)}")
            if "size" in asked and self.has_own_quality:
                raise UsageError("give a size, or a CRF or bit rate, not both")

    def _video_target(self) -> Target:
        container, codec = self.container_and_codec
        if self.output != PIPE:
            return Target.Y4M_FILE if codec == RAW else Target.ENCODED
        if container not in _PIPE_FORMATS:
            raise UsageError(f"--format is {', '.join(_PIPE_FORMATS)}, not {container!r}")
        return Target.Y4M_PIPE if container == Y4M else Target.CONTAINER_PIPE

    def identity(self) -> dict[str, Any] | None:
        """The options that decide the chunks, ready for JSON. None if a script's own code is among them.

        Those at their defaults are left out, so that a later release's new options do not make it another job.
        """
        if self.callbacks.transform or not self.restoration.is_named:
            return None
        found = {name: self.options[name] for name, option in OPTIONS.items() if option.shapes_chunks}
        found |= {"size": self.size, "limited_range": self.limited_range, "vf_files": graph_digest(self.options["vf"])}
        parts: list[Any] = [self.span, self.restoration, *[self.tracks] * bool(self.size)]
        for part in parts:
            found |= {each.name: value for each in fields(part) if (value := getattr(part, each.name)) != each.default}
        kept = {name: value for name, value in found.items() if value is not None and value is not False}
        return {name: value if isinstance(value, int | float | dict) else str(value) for name, value in kept.items()}


def graph_digest(text: str | None) -> str | None:
    """Of the files that a filter graph reads, if there are any."""
    digests = []
    for path in files_in(text or ""):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return " ".join(digests) or None
