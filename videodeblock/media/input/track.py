"""The video stream that is to be read, and what its container says of it."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise
from statistics import median
from typing import Any

import av
from av.stream import Disposition

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import DECODER_LIMITS, LARGEST_SIDE, Demuxer, as_fraction

_NOT_A_FILM = Disposition.attached_pic | Disposition.timed_thumbnails
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own pass over WebM's transparency
_DECODER_FIELDS = (
    *("width", "height", "extradata", "codec_tag", "pix_fmt", "bits_per_coded_sample", "reorder_depth"),
    *("color_range", "colorspace", "color_primaries", "color_trc", "field_order"),
)


@dataclass(frozen=True)
class VideoTrack:
    """A plain value, from which any machine can make a decoder."""

    number: int
    id: int
    """In its container, such as a PID."""
    container: str
    codec: str
    """The name of FFmpeg's decoder."""
    settings: dict[str, Any]
    time_base: Fraction
    rate: Fraction
    """The nominal frame rate."""
    container_aspect: Fraction | None
    """The SAR, if the container overrides the bitstream's."""
    rotation: int
    witnesses: frozenset[int]
    """The sound tracks of the file's start. Only they have a say in its times, however much is indexed."""

    standard: str = ""
    """The codec's own name, whichever decoder reads it."""
    level: int = 0
    lacks_base_picture: bool = False
    """As Dolby Vision of profile 5 does, whose colours are right only with its metadata."""
    guessed_rate: Fraction | None = None
    """FFmpeg's, at which the jobs of earlier releases were begun."""

    @property
    def size(self) -> tuple[int, int]:
        """As the container states it."""
        return self.settings.get("width", 0), self.settings.get("height", 0)

    def new_decoder(self, extradata: bytes = b"", **options: str) -> av.VideoCodecContext:
        context: Any = av.CodecContext.create(self.codec, "r")
        for name, value in (self.settings | ({"extradata": extradata} if extradata else {})).items():
            setattr(context, name, value)
        prepare_decoder(context, **options)
        return context


def prepare_decoder(context: av.VideoCodecContext, **options: str) -> None:
    context.options = {**DECODER_LIMITS, **options}
    # A hidden frame of VP9 would keep its own packet's tag when a later one shows it. Untagged is the latest packet.
    context.copy_opaque = context.name != "vp9"
    context.thread_count = 1  # concealment of damage depends on the number of threads


def choose_track(demuxer: Demuxer, number: int | None, name: str) -> VideoTrack:
    """Uses up the demuxer's first packets."""
    videos = [video for video in demuxer.container.streams.video if video.codec_context is not None]
    if number is not None:
        chosen = [video for video in videos if video.index == number]
        if not chosen:
            numbers = ", ".join(str(video.index) for video in videos) or "none"
            raise UsageError(f"stream {number} of {name} is not a video stream; those are: {numbers}")
    else:
        chosen = [video for video in videos if not video.disposition & _NOT_A_FILM]
        if not chosen:
            raise VideoDeblockError(f"{name} has no video stream that can be decoded")
    video = max(chosen, key=_prominence)
    context, settings = video.codec_context, {}
    check_size(context.width, context.height)
    for field in _DECODER_FIELDS:
        with suppress(UnicodeDecodeError):  # a codec tag that is no text
            settings[field] = getattr(context, field)
    declared, coded = as_fraction(video.sample_aspect_ratio), as_fraction(context.sample_aspect_ratio)
    rate, rotation = _nominal_rate(video), _rotation(demuxer, video)
    return VideoTrack(
        video.index,
        video.id,
        demuxer.format,
        _ALPHA_DECODERS.get(context.name, context.name) if _has_alpha_beside(video) else context.name,
        {field: value for field, value in settings.items() if value},
        as_fraction(video.time_base),
        _mean_rate(demuxer, video, rate) or rate,
        declared if declared and declared != coded else None,
        rotation,
        frozenset(stream.index for stream in demuxer.container.streams.audio),
        context.codec.canonical_name,
        context.level,
        context.name == "hevc" and _dolby_vision_profile(video) == 5,
        rate,
    )


def _has_alpha_beside(video: av.VideoStream) -> bool:
    return any((key.lower(), value) == ("alpha_mode", "1") for key, value in video.metadata.items())


def _dolby_vision_profile(video: av.VideoStream) -> int | None:
    """PyAV does not show the record, but hands it on to a copy of the stream, whose header is then read."""
    header = io.BytesIO()
    with suppress(av.FFmpegError, ValueError), av.open(header, "w", "matroska") as output:
        output.add_stream_from_template(video, opaque=True)
        output.start_encoding()
    found = re.search(rb"dv[cvw]C\x41\xed.{3}(.)", header.getvalue(), re.DOTALL)
    return found[1][0] >> 1 if found else None


def check_size(width: int, height: int) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise VideoDeblockError(f"the video is {width}×{height}, past the limit of {LARGEST_SIDE}×{LARGEST_SIDE}")


def _prominence(video: av.VideoStream) -> tuple[bool, int, bool]:
    coded = video.codec_context
    is_film = coded.width > 0 and video.frames != 1 and coded.name not in ("png", "bmp", "gif")
    return is_film, coded.width * coded.height, bool(video.disposition & Disposition.default)


def _nominal_rate(video: av.VideoStream) -> Fraction:
    rates = video.guessed_rate, video.average_rate, video.codec_context.framerate
    usable = [as_fraction(rate) for rate in rates if rate and 0 < rate <= 480] or [Fraction(25)]
    # Some interlaced streams are guessed at their field rate.
    return usable[1] if len(usable) > 1 and usable[0] == 2 * usable[1] else usable[0]


def _mean_rate(demuxer: Demuxer, video: av.VideoStream, guessed: Fraction) -> Fraction | None:
    """If the frames come unevenly, and FFmpeg's guess is only a grid on which their times fall."""
    mean = as_fraction(video.average_rate)
    if not 0 < mean < 0.75 * guessed or video.codec_context.name == "mpeg2video":
        return None
    stamps = sorted(
        each.pts for each in islice(demuxer.packets(), 400) if each.stream_index == video.index and each.pts
    )
    steps = [(after - before) * as_fraction(video.time_base) for before, after in pairwise(stamps)]
    is_usual = bool(steps) and median(steps) * guessed > 1.25 and median(steps) * mean > 0.5
    return mean.limit_denominator(1001) if is_usual else None


def _rotation(demuxer: Demuxer, video: av.VideoStream) -> int:
    """PyAV shows the container's display matrix only on a frame from the stream's own decoder."""
    if demuxer.format.startswith(("mov", "matroska")):
        prepare_decoder(video.codec_context)
        for packet in islice(demuxer.packets(), 200):
            with suppress(av.FFmpegError):
                for picture in video.decode(packet) if packet.stream_index == video.index else ():
                    return picture.rotation
    return 0
