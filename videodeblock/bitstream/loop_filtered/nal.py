"""Finds the NAL units of H.264 and HEVC."""

from collections.abc import Iterator

_START = b"\0\0\1"
_LONGEST_SOUGHT = 1 << 14


def length_bytes(extradata: bytes, is_h264: bool) -> int:
    """Of the length before each unit, or 0 where start codes part them."""
    at = 4 if is_h264 else 21
    return (extradata[at] & 3) + 1 if len(extradata) > at and extradata[0] == 1 else 0


def nal_units(data: bytes, width: int) -> Iterator[tuple[int, int, int]]:
    """Where each starts, where its header is, and its end. A slice's end is not sought."""
    if width:
        at = 0
        while at + width < len(data):
            end = at + width + int.from_bytes(data[at : at + width])
            yield at, at + width, end
            at = end
    else:
        at = data.find(_START)
        while 0 <= at < len(data) - 3:
            end = data.find(_START, at + 3, at + _LONGEST_SOUGHT)
            yield at, at + 3, len(data) if end < 0 else end
            at = end
