"""Writes the display size into a Matroska file's first track.

The muxer takes it from a field that PyAV does not set. So the track's name is given a filler, and once
the file is closed the filler's bytes are traded for the missing elements, which leaves all offsets as they are.
"""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

NAME_FILLER = "~" * 40

_SEGMENT, _TRACKS, _ENTRY, _NAME, _VIDEO, _VOID = map(bytes.fromhex, ("18538067", "1654ae6b", "ae", "536e", "e0", "ec"))
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = map(bytes.fromhex, ("54b0", "54ba", "54b2"))
_ASPECT_RATIO_UNIT = b"\x03"
_HEADER_BYTES = 1 << 22


def set_display_aspect(path: Path, aspect: Fraction) -> None:
    """The file must have been written without CRC elements."""
    with path.open("r+b") as file:
        data = file.read(_HEADER_BYTES)
        start, end = 0, len(data)
        for wanted in (_SEGMENT, _TRACKS, _ENTRY):
            start, end = next((first, last) for name, first, last in _elements(data, start, end) if name == wanted)
        entry = b""
        for name, first, last in _elements(data, start, end):
            body = data[first:last]
            if name == _NAME and not (body := body.removesuffix(NAME_FILLER.encode())):
                continue
            if name == _VIDEO:
                kept = [
                    each
                    for each in _elements(data, first, last)
                    if each[0] not in (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT)
                ]
                body = b"".join(_element(child, data[at:stop]) for child, at, stop in kept)
                body += _element(_DISPLAY_WIDTH, aspect.numerator.to_bytes(4)) + _element(
                    _DISPLAY_HEIGHT, aspect.denominator.to_bytes(4)
                )
                body += _element(_DISPLAY_UNIT, _ASPECT_RATIO_UNIT)
            entry += _element(name, body)
        spare = end - start - len(entry) - 5
        file.seek(start)
        file.write(entry + _VOID + (1 << 28 | spare).to_bytes(4) + bytes(spare))


def _elements(data: bytes, at: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The identifier, and the start and end of the body, of each EBML element."""
    while at < min(end, len(data)):
        size_at = at + 9 - data[at].bit_length()
        length = 9 - data[size_at].bit_length()
        size = int.from_bytes(data[size_at : size_at + length]) & (1 << 7 * length) - 1
        yield data[at:size_at], size_at + length, size_at + length + size
        at = size_at + length + size


def _element(name: bytes, body: bytes) -> bytes:
    length = next(count for count in range(1, 9) if len(body) < (1 << 7 * count) - 1)
    return name + (1 << 7 * length | len(body)).to_bytes(length) + body
