"""The kinds of file that are written."""

from pathlib import Path

from videodeblock.core.errors import UsageError
from videodeblock.media.output.encoding.codecs import ENCODERS

# For each suffix: the muxer, and the codecs that it holds, the default first.
CONTAINERS = {
    ".mkv": ("matroska", ("hevc", "h264", "av1", "prores", "ffv1", "mpeg2")),
    ".mp4": ("mp4", ("hevc", "h264", "av1", "mpeg2")),
    ".m4v": ("mp4", ("hevc", "h264", "av1", "mpeg2")),
    ".mov": ("mov", ("hevc", "h264", "prores", "mpeg2")),
    ".webm": ("webm", ("av1",)),
    ".ts": ("mpegts", ("hevc", "h264", "mpeg2")),
    ".mpg": ("vob", ("mpeg2",)),
}
COPIES = {
    **dict.fromkeys(("matroska", "mp4"), ("h264", "hevc", "vp9", "av1")),
    **dict.fromkeys(("mov", "mpegts"), ("h264", "hevc")),
    "webm": ("vp9", "av1"),
}
"""The codecs that players play from each."""
MATROSKA = ("matroska", "webm")
QUICKTIME = ("mp4", "mov")
BROADCAST = ("mpegts", "vob")


def container_for(path: Path, codec: str | None) -> tuple[str, str]:
    """The muxer for a file's suffix, and the codec to use."""
    if path.suffix.lower() not in CONTAINERS:
        raise UsageError(f"cannot write video to {path.name!r}: use {', '.join(CONTAINERS)} or .y4m")
    container, codecs = CONTAINERS[path.suffix.lower()]
    if codec in ENCODERS and codec not in codecs:
        raise UsageError(f"a {path.suffix} file cannot hold {codec}: use {', '.join(codecs)}, or write an .mkv file")
    return container, codec or codecs[0]
