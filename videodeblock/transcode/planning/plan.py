"""The plan. `clean` carries it out on any machine, and `inspect` prints it."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import DecodedClip
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.clip.span import ENDLESS
from videodeblock.media.input.track import VideoTrack
from videodeblock.media.output.encoding.codecs import COPY, Encoding, fit_format
from videodeblock.media.output.encoding.quality import sets_rate
from videodeblock.media.output.y4m import Y4M, fit_y4m
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.parsers import Size


class Forecast(NamedTuple):
    gain: float | None
    """In dB, after encoding, where the quality is found by measurement."""
    size: float
    """Of the video, over the source's."""
    seconds: float
    """Of one core, for each of the input's frames."""


@dataclass(frozen=True)
class Plan:
    source: VideoFormat
    numbers: range
    """The input's frames. It stops at ENDLESS where the film is not to be indexed beforehand."""
    restoration: Restoration
    finishing: Finishing
    video: VideoFormat
    """Of the finished frames, before they are fitted to the codec."""
    remembers: bool
    """The filter graph must see every frame from the first on, so chunks cannot be shared out."""
    container: str
    encoding: Encoding
    aim: str | None
    """By which the quality is found; None if the codec or its options fix it."""
    size: Size | None
    notes: tuple[str, ...] = ()
    may_copy: bool = False
    """Should the encoded video turn out no better than the source."""
    forecast: Forecast | None = None
    """Of encoding it, if a trial was needed to choose."""

    @property
    def action(self) -> str:
        return "copy" if self.encoding.codec == COPY else "clean"

    @property
    def stop(self) -> int | None:
        return None if self.numbers.stop == ENDLESS else self.numbers.stop

    @contextmanager
    def chain(self, decoded: DecodedClip, numbers: range, threads: int) -> Iterator[BaseClip]:
        """The finished clip, for one run over these frames of the input."""
        if self.finishing.reach:
            gc.collect()  # the filter graphs of earlier chains are cycles, and hold frames
        # The restorer, the deinterlacer and an encoder side by side would take too much memory.
        is_lean = bool(self.aim) and self.finishing.deinterlaces_video
        depth = self.finishing.depth(self.source)
        with RestoredClip(decoded, self.restoration, threads, depth, numbers.stop, is_lean) as clip:
            yield self.finishing.chain(clip, decoded, numbers.start)

    def needs(self, numbers: range) -> range:
        """The decoded frames on which a range of the output depends."""
        margin, restoration = self.finishing.reach + ANALYSIS_REACH, self.restoration
        return range(max(numbers.start - restoration.past - margin, 0), numbers.stop + restoration.future + margin)

    def encoding_for(self, size: Sequence[int]) -> Encoding:
        """For frames of this size, which a transform may have changed."""
        video = replace(self.encoding.video, width=size[0], height=size[1])
        fitted = fit_y4m(video) if self.container == Y4M else fit_format(self.encoding.codec, video)
        return replace(self.encoding, video=fitted)

    def as_begun(
        self, clip: DecodedClip, finishing: Finishing, codec: str, pixel_format: str | None, options: Mapping[str, str]
    ) -> "Plan":
        """With what an earlier run chose."""
        finishing = replace(finishing, cues=() if finishing.burn is None else self.finishing.cues)
        video = finishing.chain(clip, clip, 0).video
        fitted = fit_format(codec, video if pixel_format is None else video.converted(pixel_format))
        encoding = replace(self.encoding, codec=codec, video=fitted, options=options)
        return replace(
            self, finishing=finishing, video=video, encoding=encoding, aim=None if sets_rate(options) else self.aim
        )

    def at_guessed_rate(self, track: VideoTrack) -> "Plan":
        """As earlier releases stated it in their headers."""
        rate = self.encoding.video.rate * (track.guessed_rate or track.rate) / track.rate
        return replace(self, encoding=replace(self.encoding, video=replace(self.encoding.video, rate=rate)))

    def as_copy(self) -> "Plan":
        encoding = Encoding(COPY, self.source, {})
        return replace(self, finishing=Finishing(), video=self.source, encoding=encoding, aim=None, notes=())

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON. The crop refers to the picture as it is shown."""
        finishing, video = self.finishing, self.encoding.video
        return {
            "action": self.action,
            "first": self.numbers.start,
            "stop": self.stop,
            "method": self.restoration.name,
            **{name: getattr(finishing, name) for name in ("deinterlace", "cadence", "vf", "grain", "burn", "to_sdr")},
            "crop": list(self.source.orientation.as_shown(finishing.crop)),
            "container": self.container,
            "codec": self.encoding.codec,
            **{name: getattr(video, name) for name in ("width", "height", "format", "field_order")},
            "rate": float(video.rate),
            "quality": "size" if self.size else self.aim or "fixed",
            "notes": list(self.notes),
        }
