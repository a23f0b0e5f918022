"""Sees to it that each of the user's encoder options takes effect, or is named."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import av

from videodeblock.core.errors import UsageError
from videodeblock.core.layout import at_depth, layout_of
from videodeblock.media.log import captured_log
from videodeblock.media.output.encoding.codecs import Encoding, encoder_name
from videodeblock.media.output.encoding.encoder import Encoder

# FFmpeg accepts its generic options for any encoder. These are the ones that each reads; MPEG-2's reads most.
_READ_BY_ALL = (
    "threads thread_type flags strict color_range colorspace color_primaries color_trc chroma_sample_location"
)
_RATE = "b maxrate bufsize rc_init_occupancy g qmin qmax"
_X26X = f"{_RATE} bf refs keyint_min qdiff qcomp qblur i_qfactor b_qfactor"
_GENERIC_READ = {
    "h264": f"{_X26X} level slices trellis me_range subq cmp flags2",
    "hevc": _X26X,
    "av1": f"{_RATE} profile level",
    "prores": "global_quality",
    "ffv1": "g level slices",
}
_OWN_FLAGS = {"pixel_format": "--pix-fmt", "video_size": "--vf", "aspect": "--aspect", "sar": "--aspect"}


def check_options(encoding: Encoding, given: Mapping[str, str]) -> Iterator[str]:
    """Refuses what the encoder refuses, before the work starts, and yields a warning for what it passes over."""
    video, codec = encoding.video, encoding.codec
    if taken := [key for key in given if key in _OWN_FLAGS]:
        raise UsageError(f"the encoder option {taken[0]} would not reach the output: use {_OWN_FLAGS[taken[0]]}")
    try:
        with captured_log(av.logging.WARNING if given else None) as logged:
            encoder = Encoder(encoding, 1)
    except (av.FFmpegError, ValueError) as error:
        options = f" with the options {dict(given)}" if given else ""
        raise UsageError(f"{codec} cannot encode {video.width}×{video.height} {video.format}{options}") from error
    if unknown := [key for key in encoder.unused_options if key in given]:
        raise UsageError(f"the {codec} encoder has no option {unknown[0]!r}")
    if given:
        yield from (f"the {codec} encoder says: {message.strip()}" for _, _, message in logged if message.strip())
        yield from _passed_over(encoding, given)


def _passed_over(encoding: Encoding, given: Mapping[str, str]) -> Iterator[str]:
    context: Any = av.CodecContext.create(encoder_name(encoding.codec), "w")
    if encoding.codec in _GENERIC_READ:
        read = {*_READ_BY_ALL.split(), *_GENERIC_READ[encoding.codec].split()}
        read |= {option.name for option in context.supported_options.private}
        yield from (f"the {encoding.codec} encoder does not read the option {key}" for key in given if key not in read)
    parameters = ":".join(value for key, value in given.items() if key.endswith("-params"))
    profile = given.get("profile") or "".join(re.findall(r"\bprofile=([\w-]+)", parameters)[-1:])
    if encoding.codec in ("h264", "hevc") and profile:
        layout = layout_of(encoding.video.format)
        chroma = next((name for name in ("444", "422") if name in profile), None)
        depth = next((bits for bits in (12, 10) if str(bits) in profile), layout.depth)
        wanted = at_depth(f"yuv{chroma}p" if chroma else encoding.video.format, depth)
        if layout_of(wanted) != layout:
            yield f"the profile {profile} leaves the video {encoding.video.format}: --pix-fmt {wanted} changes it"
