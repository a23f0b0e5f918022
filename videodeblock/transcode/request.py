"""What the user asks of one input, checked before any of it is read."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from videodeblock.clip.restoration import Restoration
from videodeblock.clip.span import Span
from videodeblock.clip.values import AUTO, NO_CROP, is_off, thread_count
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.filters.reach import deinterlaces, files_in
from videodeblock.media.image.still import OUTPUT_FORMATS
from videodeblock.media.input.source import PathLike, Source
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.containers import container_for
from videodeblock.media.output.encoding.codecs import FOR_FURTHER_WORK, RAW, check_codec
from videodeblock.media.output.encoding.quality import CRF_RANGES, check_crf, sets_rate
from videodeblock.media.output.metadata.mark import WHOLE, Mark
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.y4m import Y4M
from videodeblock.media.pixels import checked_format
from videodeblock.transcode.batch.names import output_for
from videodeblock.transcode.options import OPTIONS, Target, read_options
from videodeblock.transcode.parsers import PROFILES, Size
from videodeblock.transcode.summary import Progress

_PIPE_FORMATS = (Y4M, "matroska", "nut")
_RANGE = "first", "stop", "start", "end", "chapters"
_KEEP_A_COPY = "title", "stream"  # of the options that shape chunks
_RULE_OUT_A_COPY = "method", "fallback", "strength", "quantizer", "native_size", "start", "duration", "frames"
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
        self.output = output_for(paths[0], output, options)
        self.restoration, self.threads = restoration_of(options), thread_count(options["threads"])
        self.span = span_of(options)
        self.is_for_devices = options["profile"] == "device"
        audio, subtitles = ("none" if is_off(options[name]) else options[name] for name in ("audio", "subtitles"))
        self.tracks = TrackChoice(audio, subtitles, options["audio_codec"], self.is_for_devices, options["channels"])
        self.limited_range = self.is_for_devices and "yuvj" not in (options["pix_fmt"] or "")
        options["pix_fmt"] = options["pix_fmt"] and checked_format(options["pix_fmt"])
        self.encoder_options: dict[str, str] = options["encoder_option"] or {}
        self.has_own_quality = options["crf"] is not None or sets_rate(self.encoder_options)
        self._asked = [
            name
            for name, value in given.items()
            if value is not None and not is_off(value) and options[name] not in (None, NO_CROP, OPTIONS[name].default)
        ]

    @property
    def container_and_codec(self) -> tuple[str, str]:
        """The plan may yet choose another codec, where none is named."""
        if self.output == PIPE or self.output.suffix.lower() == ".y4m":
            return self.options["format"] or Y4M, RAW
        container, codec = container_for(self.output, self.options["codec"])
        return container, "h264" if self.is_for_devices and codec == "hevc" and not self.options["codec"] else codec

    @property
    def deinterlace(self) -> str | None:
        """Fields are kept for further work, and for a filter graph that deinterlaces them itself."""
        if self._given.get("deinterlace") is not None or self.options["deinterlace"]:
            return self.options["deinterlace"]
        return (
            None if self.container_and_codec[1] in FOR_FURTHER_WORK or deinterlaces(self.options["vf"] or "") else AUTO
        )

    @property
    def size(self) -> Size | None:
        """The user's own, which is a limit. A profile's is only an aim."""
        return self.options["size"] if "size" in self._asked else None

    @property
    def aim(self) -> str:
        if is_off(self._given.get("size")) or self.container_and_codec[1] in FOR_FURTHER_WORK:
            return "uncapped"
        return "smaller" if self.options["profile"] == "library" else "source"

    @property
    def allows_copy(self) -> bool:
        changing = {name for name in self._asked if OPTIONS[name].shapes_chunks or name in _RULE_OUT_A_COPY}
        changing -= {*_KEEP_A_COPY, *["deinterlace"] * (self.deinterlace == AUTO)}
        return not (changing or self.callbacks.transform or self.options["method"] is not None)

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
        for name in self._asked:
            if target not in OPTIONS[name].applies:
                raise UsageError(f"--{name.replace('_', '-')} does not apply to {_TARGETS[target]}")
        if options["chapters"] and self.span != Span():
            raise UsageError("give chapters, or frames or times, not both")
        if options["processes"] not in (None, 1) and options["scheduler"]:
            raise UsageError("give --processes or --scheduler, not both")
        if options["processes"] not in (None, 1) and not self.is_portable:
            raise UsageError("a script's own transform or method cannot run in other processes")
        if target == Target.ENCODED:
            check_codec(codec := self.container_and_codec[1])
            check_crf(codec, options["crf"])
            if self.size and codec not in CRF_RANGES:
                raise UsageError(f"--size does not apply to {codec}, only to {', '.join(CRF_RANGES)}")
            if self.size and self.has_own_quality:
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
        options, profile = self.options, PROFILES.get(self.options["profile"], {})
        found = {name: options[name] for name, option in OPTIONS.items() if option.shapes_chunks}
        found |= {"limited_range": self.limited_range, "vf_files": graph_digest(options["vf"])}
        found["off"] = " ".join(name for name in ("deinterlace", "size") if is_off(self._given.get(name))) or None
        if found["burn"] == profile.get("burn"):
            del found["burn"]
        if not found["size"] or self.has_own_quality or self.container_and_codec[1] not in CRF_RANGES:
            del found["size"]
        else:
            found |= {name: options[name] for name in ("audio", "subtitles", "audio_codec")}
            found |= {"channels": options["channels"]} if "channels" in self._asked else {}
        for part in (self.span, self.restoration):
            found |= {each.name: value for each in fields(part) if (value := getattr(part, each.name)) != each.default}
        kept = {name: value for name, value in found.items() if value is not None and value is not False}
        return {name: value if isinstance(value, int | float | dict) else str(value) for name, value in kept.items()}

    def mark(self, source: Source) -> Mark:
        """The title is part of the input. Of a script's own code, only its presence is known."""
        options = self.identity() or {"script": True}
        options |= {name: value for name, value in vars(self.tracks).items() if value}
        part = [str(self.span), str(self.options["chapters"])]
        is_whole = self.span == Span() and not self.options["chapters"]
        rest = {name: value for name, value in options.items() if name not in (*_RANGE, "title")}
        return Mark(source.digest, WHOLE if is_whole else _digest(part), _digest(rest))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]


def graph_digest(text: str | None) -> str | None:
    """Of the files that a filter graph reads, if there are any."""
    digests = []
    for path in files_in(text or ""):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return " ".join(digests) or None
