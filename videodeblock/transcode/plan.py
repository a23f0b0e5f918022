"""The plan: what will be done to one video, and why. `clean` carries it out on any machine, and `inspect` prints it."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from videodeblock.clip.analysed import ANALYSIS_REACH
from videodeblock.clip.base import BaseClip
from videodeblock.clip.decoded import DecodedClip, FileClip
from videodeblock.clip.finished.cropped import bars_of, fit_bars, stored_crop
from videodeblock.clip.finished.deinterlaced import choose_scan
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.clip.span import ENDLESS
from videodeblock.clip.values import AUTO, NO_CROP
from videodeblock.core.colour import UNSPECIFIED
from videodeblock.core.errors import UsageError
from videodeblock.core.layout import layout_of
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.containers import BROADCAST
from videodeblock.media.output.encoding.codecs import RAW, Encoding, choose_encoding, fit_format, merge_options
from videodeblock.media.output.encoding.film_grain import grain_options
from videodeblock.media.output.encoding.option_check import check_options
from videodeblock.media.output.encoding.quality import Curve, default_curve, level_options, size_curve, tuning
from videodeblock.media.output.y4m import Y4M, fit_y4m
from videodeblock.media.video_format import VideoFormat
from videodeblock.transcode.options import Size
from videodeblock.transcode.request import Request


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
    curve: Curve | None
    """By which the quality follows the source's; None if the encoder's options fix it."""
    size: Size | None
    notes: tuple[str, ...]

    @property
    def stop(self) -> int | None:
        return None if self.numbers.stop == ENDLESS else self.numbers.stop

    @contextmanager
    def chain(self, decoded: DecodedClip, numbers: range, threads: int) -> Iterator[BaseClip]:
        """The finished clip, for one run over these frames of the input."""
        if self.finishing.reach:
            gc.collect()  # the filter graphs of earlier chains are cycles, and hold frames
        with RestoredClip(decoded, self.restoration, threads, self.finishing.depth(self.source), numbers.stop) as clip:
            yield self.finishing.chain(clip, decoded, numbers.start)

    def needs(self, numbers: range) -> range:
        """The decoded frames on which a range of the output depends."""
        margin, restoration = self.finishing.reach + ANALYSIS_REACH, self.restoration
        return range(max(numbers.start - restoration.past - margin, 0), numbers.stop + restoration.future + margin)

    def encoding_for(self, size: Sequence[int]) -> Encoding:
        """For frames of this size, which a transform may have changed."""
        video = replace(self.video, width=size[0], height=size[1])
        fitted = fit_y4m(video) if self.container == Y4M else fit_format(self.encoding.codec, video)
        return replace(self.encoding, video=fitted)

    def as_begun(
        self, clip: DecodedClip, finishing: Finishing, options: Mapping[str, str], curve: Curve | None
    ) -> "Plan":
        """With what an earlier run chose."""
        video = finishing.chain(clip, clip, 0).video
        encoding = replace(self.encoding, video=fit_format(self.encoding.codec, video), options=options)
        return replace(self, finishing=finishing, video=video, encoding=encoding, curve=curve)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON. The crop refers to the picture as it is shown."""
        finishing, video = self.finishing, self.encoding.video
        return {
            "first": self.numbers.start,
            "stop": self.stop,
            "method": self.restoration.name,
            **{name: getattr(finishing, name) for name in ("deinterlace", "cadence", "film_clock", "vf", "grain")},
            "crop": list(self.source.orientation.as_shown(finishing.crop)),
            "container": self.container,
            "codec": self.encoding.codec,
            **{name: getattr(video, name) for name in ("width", "height", "format", "field_order")},
            "rate": float(video.rate),
            "quality": "size" if self.size else "scenes" if self.curve else "fixed",
            "notes": list(self.notes),
        }


def make_plan(clip: FileClip, request: Request, bars: Sequence[int] | None = None, is_quick: bool = False) -> Plan:
    """`bars` spares the search for them. A quick plan, like a pipe's, does not wait for the whole film's index."""
    numbers = request.span.within(clip)
    is_open = numbers.stop == ENDLESS and (is_quick or request.output == PIPE)
    numbers = numbers if is_open or clip.has(numbers.stop - 1) else range(numbers.start, len(clip))
    finishing, notes = _choose_finishing(clip, request, numbers, bars)
    chain = finishing.chain(clip, clip, numbers.start)
    if chain.remembers and (numbers.start or request.asks_for_workers):
        raise UsageError(
            f"the filter graph {finishing.vf!r} counts or remembers frames, so it must see the film from its start "
            "in one process; filters that go by the time, such as fade=in:st=0:d=2, need neither"
        )
    video, (container, codec) = chain.video, request.container_and_codec
    is_untagged = video.colour.matrix == UNSPECIFIED and not layout_of(video.format).rgb
    if is_untagged and video.shown_matrix != clip.video.shown_matrix:
        finishing = replace(finishing, matrix=clip.video.shown_matrix)
        video = finishing.chain(clip, clip, numbers.start).video
    encoding, curve = _choose_encoding(request, finishing, fit_y4m(video) if container == Y4M else video)
    notes += [] if codec == RAW else check_options(encoding, request.encoder_options)
    return Plan(
        *(clip.video, numbers, request.restoration, finishing, video, chain.remembers),
        *(container, encoding, curve, request.size, tuple(notes)),
    )


def _choose_finishing(
    clip: FileClip, request: Request, numbers: range, bars: Sequence[int] | None
) -> tuple[Finishing, list[str]]:
    options = request.options
    scan, notes = choose_scan(clip, options["deinterlace"], None if numbers.stop == ENDLESS else numbers)
    video = replace(clip.video, field_order=None) if scan.deinterlace else clip.video
    if options["crop"] == AUTO:
        crop = fit_bars(bars or bars_of(clip, numbers), video)
    else:
        crop = stored_crop(options["crop"] or NO_CROP, video)
    aspect, stays_turned = options["aspect"], not (options["vf"] or options["side_by_side"])
    finishing = Finishing(
        **asdict(scan),
        **{name: options[name] for name in ("vf", "grain", "side_by_side", "pix_fmt")},
        crop=crop,
        aspect=aspect and str(1 / aspect if video.orientation.transpose and stays_turned else aspect),
        limited_range=request.limited_range,
        transform=request.callbacks.transform,
    )
    return finishing, notes


def _choose_encoding(request: Request, finishing: Finishing, video: VideoFormat) -> tuple[Encoding, Curve | None]:
    (container, codec), crf, given = request.container_and_codec, request.options["crf"], request.encoder_options
    aim = "own" if request.has_own_quality else "size" if request.size else "fidelity"
    own = tuning(codec, aim, request.restoration.is_fast) | ({} if crf is None else level_options(codec, crf))
    own = merge_options(own, grain_options(codec, given) if finishing.grain else {})
    encoding = choose_encoding(codec, video, own, given, global_header=container not in BROADCAST)
    if finishing.pix_fmt and codec != RAW and encoding.video.format != video.format.replace("yuvj", "yuv"):
        raise UsageError(f"{codec} cannot hold {video.format}; the nearest that it can is {encoding.video.format}")
    return encoding, {"own": None, "size": size_curve(codec), "fidelity": default_curve(codec)}[aim]
