"""The video stream that is to be read, and what its container says of it."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any

import av
from av.stream import Disposition

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.media.input.demuxer import DECODER_LIMITS, LARGEST_SIDE, Demuxer, as_fraction

_NOT_A_FILM = Disposition.attached_pic | Disposition.timed_thumbnails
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

    def new_decoder(self, extradata: bytes = b"", **options: str) -> av.VideoCodecContext:
        context: Any = av.CodecContext.create(self.codec, "r")
        for name, value in (self.settings | ({"extradata": extradata} if extradata else {})).items():
            setattr(context, name, value)
        prepare_decoder(context, **options)
        return context


def prepare_decoder(context: av.VideoCodecContext, **options: str) -> None:
    context.options = {**DECODER_LIMITS, **options}
    context.copy_opaque = True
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
    return VideoTrack(
        video.index,
        video.id,
        demuxer.format,
        context.name,
        {field: value for field, value in settings.items() if value},
        as_fraction(video.time_base),
        _nominal_rate(video),
        declared if declared and declared != coded else None,
        _rotation(demuxer, video),
        frozenset(stream.index for stream in demuxer.container.streams.audio),
    )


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


def _rotation(demuxer: Demuxer, video: av.VideoStream) -> int:
    """PyAV shows the container's display matrix only on a frame from the stream's own decoder."""
    if demuxer.format.startswith(("mov", "matroska")):
        prepare_decoder(video.codec_context)
        for packet in islice(demuxer.packets(), 200):
            with suppress(av.FFmpegError):
                for picture in video.decode(packet) if packet.stream_index == video.index else ():
                    return picture.rotation
    return 0
