"""Compresses originals with the old codecs, to have something to restore."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

import av
import numpy as np
from PIL import Image

from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.media.filters.conform import conform
from videodeblock.media.pixels import to_av
from videodeblock.media.video_format import VideoFormat

ENCODERS = {
    "mpeg1": "mpeg1video",
    "mpeg2": "mpeg2video",
    "mpeg4": "mpeg4",
    "flv": "flv",
    "mjpeg": "mjpeg",
    "h264": "libx264",
    "hevc": "libx265",
}
RATE_OPTIONS = ("q", "qp", "quality", "bitrate", "b", "crf")
REPEATABLE_X264 = "cpu-independent=1"  # with AVX-512, its macroblock tree differs from run to run
_ALIASES = {"h265": "hevc", "x265": "hevc", "x264": "h264", "avc": "h264"}
_LAMBDA_PER_QUANTIZER = 118
_X265 = "log-level=none:info=0:pools=1:frame-threads=1"  # its 2 kB of information would count towards the rate
_SAME_FOR_ALL_TYPES = "ipratio=1:pbratio=1"


def fixed_quantizer(quantizer: int) -> dict[str, str]:
    """Options that hold FFmpeg's MPEG-like encoders to one quantizer."""
    lagrangian = str(_LAMBDA_PER_QUANTIZER * quantizer)
    return {"qmin": str(quantizer), "qmax": str(quantizer), "lmin": lagrangian, "lmax": lagrangian}


def compress_video(
    frames: Iterable[Frame], video: VideoFormat, codec: str, options: Mapping[str, str], path: Path
) -> None:
    """Writes a NUT file. `q` or `qp` is the quantizer and `bitrate` the rate; other options go to the encoder."""
    codec = _ALIASES.get(codec.lower(), codec.lower())
    if codec not in ENCODERS:
        raise UsageError(f"cannot encode video as {codec!r}: use {', '.join(ENCODERS)}")
    try:
        own = _encoder_options(codec, options)
        video = replace(video, format=own.pop("pix_fmt", "yuv420p"))
        with av.open(f"file:{path}", "w", "nut") as output:
            stream: av.VideoStream = output.add_stream(ENCODERS[codec], video.rate, own)  # type: ignore[assignment]
            encoder = stream.codec_context
            encoder.width, encoder.height, encoder.pix_fmt = video.width, video.height, video.format
            if video.aspect:
                encoder.sample_aspect_ratio = video.aspect
            output.start_encoding()
            if unknown := [key for key in encoder.options if key in options]:
                raise ValueError(f"it has no option {unknown[0]!r}")
            for frame in chain(frames, [None]):
                output.mux(stream.encode(None if frame is None else to_av(conform(frame, video))))
    except (av.FFmpegError, ValueError) as error:
        raise UsageError(f"cannot encode as {codec} with {dict(options)}: {error}") from error


def _encoder_options(codec: str, options: Mapping[str, str]) -> dict[str, str]:
    own = {"strict": "unofficial", "threads": "1"} | ({"g": "15", "bf": "2"} if codec.startswith("mpeg") else {})
    own |= {"b" if key == "bitrate" else key: value for key, value in options.items()}
    quantizer = own.pop("qp", None) or own.pop("q", None)
    if codec not in ("h264", "hevc"):
        return own | (fixed_quantizer(int(quantizer)) if quantizer else {})
    key = "x264-params" if codec == "h264" else "x265-params"
    parameters = [_X265 if codec == "hevc" else REPEATABLE_X264, _SAME_FOR_ALL_TYPES * ("qp" in options), own.get(key)]
    return own | {key: ":".join(filter(None, parameters))} | ({"qp": quantizer} if quantizer else {})


def compress_still(pixels: np.ndarray, codec: str, options: Mapping[str, str], path: Path) -> None:
    quality = options.get("q") or options.get("quality") or ""
    if codec != "jpeg" or len(options) != 1 or not (quality.isdecimal() and 1 <= int(quality) <= 100):
        raise UsageError("a still is encoded as jpeg:q=N, with a quality from 1 to 100")
    Image.fromarray(pixels).save(path, "JPEG", quality=int(quality))
