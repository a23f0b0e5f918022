"""The options of `clean`, as a few values that are checked before any file is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from videodeblock.clip.finished import Transform
from videodeblock.clip.options import Restoration
from videodeblock.clip.span import Span
from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import OUTPUT_FORMATS
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.codecs import check_choice
from videodeblock.media.output.containers import container_for
from videodeblock.transcode.summary import Progress

VIDEO_OPTIONS = (
    *("codec", "crf", "encoder_option", "deinterlace", "stream", "title", "start", "duration", "frames"),
    *("chunk_frames", "scheduler"),
)
DEINTERLACE_MODES = ("auto", "single", "bob", "film")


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
    side_by_side: bool = False
    transform: Transform | None = None

    def __post_init__(self) -> None:
        if self.deinterlace not in (None, *DEINTERLACE_MODES):
            raise UsageError(f"unknown way to deinterlace {self.deinterlace!r}: use {', '.join(DEINTERLACE_MODES)}")


@dataclass(frozen=True)
class Writing:
    output: Path
    codec: str | None = None
    crf: float | None = None
    encoder_options: Mapping[str, str] = field(default_factory=dict)
    overwrite: bool = False

    @property
    def is_y4m(self) -> bool:
        return self.output == PIPE or self.output.suffix.lower() == ".y4m"


@dataclass(frozen=True)
class Running:
    """What has no part in the frames."""

    threads: int
    chunk_frames: int | None = None
    scheduler: str | None = None
    progress: Callable[[Progress], object] | None = None
    warn: Callable[[str], object] | None = None

    def __post_init__(self) -> None:
        if self.chunk_frames is not None and self.chunk_frames < 1:
            raise UsageError(f"a chunk needs at least 1 frame, not {self.chunk_frames}")


@dataclass(frozen=True)
class Request:
    reading: Reading
    restoration: Restoration
    finish: Finish
    writing: Writing
    running: Running

    def check(self, still: bool) -> None:
        writing, running = self.writing, self.running
        encoding = {"--codec": writing.codec, "--crf": writing.crf, "--encoder-option": writing.encoder_options or None}
        encoding |= {"--chunk-frames": running.chunk_frames, "--scheduler": running.scheduler}
        if still:
            if writing.output.suffix.lower() not in OUTPUT_FORMATS:
                raise UsageError(f"a still is written as {', '.join(OUTPUT_FORMATS)}, not as {writing.output.name!r}")
            span = None if self.reading.span == Span() else self.reading.span
            _refuse("a still", encoding | {"--deinterlace": self.finish.deinterlace, "a range": span})
        elif writing.is_y4m:
            _refuse("YUV4MPEG2 output", encoding)
        else:
            check_choice(container_for(writing.output, writing.codec)[1], writing.crf)

    def as_given(self) -> dict[str, Any] | None:
        """The options that decide the chunks, ready for JSON. None if a script's own code is among them.

        Those at their defaults are left out, so that a later release's new options do not make it another job.
        """
        if self.finish.transform or not self.restoration.is_named:
            return None
        writing = {
            "codec": self.writing.codec,
            "crf": self.writing.crf,
            "encoder_option": dict(self.writing.encoder_options) or None,
        }
        parts = self.reading.span, self.restoration, self.finish
        given = {
            name: getattr(part, name)
            for part in parts
            for name, declared in part.__dataclass_fields__.items()
            if getattr(part, name) != declared.default
        }
        given |= {
            name: value for name, value in {**writing, "stream": self.reading.stream}.items() if value is not None
        }
        return {name: value if isinstance(value, int | float | dict) else str(value) for name, value in given.items()}


def _refuse(target: str, options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise UsageError(f"{given[0]} does not apply to {target}")
