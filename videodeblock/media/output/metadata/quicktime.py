"""The part of an MP4 that PyAV cannot reach: which tracks are switched off."""

from collections.abc import Collection, Iterator
from typing import BinaryIO

_ENABLED = 1


def switch_off(file: BinaryIO, tracks: Collection[int]) -> None:
    """FFmpeg's muxer switches on the first track of each kind, even subtitles that were off."""
    for movie in _boxes(file, b"moov", range(file.seek(0, 2))):
        for number, track in enumerate(_boxes(file, b"trak", movie)):
            for header in _boxes(file, b"tkhd", track) if number in tracks else ():
                file.seek(header.start + 3)
                flags = file.read(1)[0] & ~_ENABLED
                file.seek(header.start + 3)
                file.write(bytes([flags]))


def _boxes(file: BinaryIO, kind: bytes, within: range) -> Iterator[range]:
    """Where the contents of each lie."""
    at = within.start
    while at + 8 <= within.stop:
        file.seek(at)
        head = file.read(16)
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4]) or within.stop - at
        if head[4:8] == kind:
            yield range(at + 8, at + size)
        at += size
