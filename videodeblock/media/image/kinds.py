"""Tells stills from videos by their contents, and finds what else a still's file holds."""

import mmap
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from videodeblock.core.errors import VideoDeblockError
from videodeblock.media.input.demuxer import Demuxer
from videodeblock.media.input.source import Source

# By Pillow's names.
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\x00|MM\x00[*+]",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    "WEBP": rb"RIFF.{4}WEBP",
    "PPM": rb"P[1-6f]\s+[#\d]",
}
_JPEG_START = b"\xff\xd8\xff"
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MOST_PADDING = 4096


def picture_format(head: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head, re.DOTALL)), None)


def holds_still(path: Path) -> bool:
    """Motion JPEG of one or two frames is told from a photograph only by its name."""
    with path.open("rb") as file:
        name = picture_format(file.read(32))
        if name != "JPEG":
            return name is not None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return not (path.suffix.lower() in (".mjpeg", ".mjpg") or _is_motion_jpeg(data))


def holds_video(path: Path) -> bool:
    try:
        with closing(Source.of_files([path])) as source, closing(Demuxer(source)) as demuxer:
            return any(video.codec_context and video.codec_context.width for video in demuxer.container.streams.video)
    except VideoDeblockError:
        return False


def _is_motion_jpeg(data: mmap.mmap) -> bool:
    """A photograph too may have a second picture of its own size: the other eye's view, or the one before an effect."""
    sizes = [size for size, _ in islice(jpeg_pictures(data), 3)]
    return len(sizes) == 3 and len(set(sizes)) == 1


def jpeg_pictures(data: bytes | mmap.mmap) -> Iterator[tuple[bytes, int]]:
    """For each of the JPEGs that follow on one another: its coded height and width, and where it ends."""
    at = 0
    while at >= 0:
        at, size = at + 2, b""
        while len(head := data[at : at + 9]) == 9 and head[0] == 0xFF and head[1] != 0xDA:  # past any thumbnail
            size = head[5:] if head[1] in _FRAME_HEADERS else size
            at += 1 if head[1] == 0xFF else 2 + int.from_bytes(head[2:4])
        end = data.find(b"\xff\xd9", at) + 2
        if end < 2 or not size:
            return
        yield size, end
        at = data.find(_JPEG_START, end, end + _MOST_PADDING)
