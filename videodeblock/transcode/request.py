"""The options of `clean`, checked before any file is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from videodeblock.core.errors import UsageError
from videodeblock.media.image.still import OUTPUT_FORMATS
from videodeblock.media.output.codecs import check_choice
from videodeblock.media.output.muxer import container_for
from videodeblock.methods.recipe import Recipe
from videodeblock.transcode.job import Transform
from videodeblock.transcode.span import Span
from videodeblock.transcode.summary import Progress

PIPE = Path("-")
VIDEO_OPTIONS = (
    "codec",
    "crf",
    "encoder_option",
    "deinterlace",
    "stream",
    "start",
    "duration",
    "frames",
    "chunk_frames",
    "scheduler",
)
DEINTERLACE_MODES = ("auto", "single", "bob", "film")


@dataclass(frozen=True)
class Request:
    output: Path
    recipe: Recipe
    span: Span
    threads: int
    codec: str | None
    crf: float | None
    encoder_options: Mapping[str, str]
    deinterlace: str | None
    side_by_side: bool
    chunk_frames: int | None
    scheduler: str | None
    overwrite: bool
    transform: Transform | None
    progress: Callable[[Progress], object] | None
    warn: Callable[[str], object] | None

    @property
    def is_y4m(self) -> bool:
        return self.output == PIPE or self.output.suffix.lower() == ".y4m"

    def check(self, still: bool) -> None:
        if self.deinterlace not in (None, *DEINTERLACE_MODES):
            raise UsageError(f"unknown way to deinterlace {self.deinterlace!r}: use {', '.join(DEINTERLACE_MODES)}")
        if self.chunk_frames is not None and self.chunk_frames < 1:
            raise UsageError(f"a chunk needs at least 1 frame, not {self.chunk_frames}")
        encoding = {"--codec": self.codec, "--crf": self.crf, "--encoder-option": self.encoder_options or None}
        encoding |= {"--chunk-frames": self.chunk_frames, "--scheduler": self.scheduler}
        if still:
            if self.output.suffix.lower() not in OUTPUT_FORMATS:
                raise UsageError(f"a still is written as {', '.join(OUTPUT_FORMATS)}, not as {self.output.name!r}")
            _refuse(
                "a still",
                encoding | {"--deinterlace": self.deinterlace, "a range": None if self.span == Span() else self.span},
            )
        elif self.is_y4m:
            _refuse("YUV4MPEG2 output", encoding)
        else:
            check_choice(container_for(self.output, self.codec)[1], self.crf)


def _refuse(target: str, options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise UsageError(f"{given[0]} does not apply to {target}")
