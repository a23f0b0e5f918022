"""Writing a container to a file that cannot seek."""

import io
from collections.abc import Callable
from fractions import Fraction
from typing import BinaryIO

_NUT_STREAM_HEADER = b"NS\x11\x40\x5b\xf2\xf9\xdb"
_CRC_POLYNOMIAL = 0x104C11DB7
_LONGEST_UNGUARDED = 4096  # a longer NUT packet has a checksum of its head too


class Pipe:
    """Holds the header back, so that what PyAV cannot put into it can still be."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._header: io.BytesIO | None = io.BytesIO()
        self.written = 0

    def write(self, data: bytes) -> int:
        if self._header is not None:
            return self._header.write(data)
        self._file.write(data)
        self.written += len(data)
        return len(data)

    def release(self, amend: Callable[[io.BytesIO], object]) -> None:
        assert self._header is not None
        header, self._header = self._header, None
        amend(header)
        self.write(header.getvalue())


def set_nut_aspect(header: io.BytesIO, aspect: Fraction) -> None:
    """Of the first stream's samples. NUT's only absolute offsets are in its index, which a pipe does not get."""
    data = header.getvalue()
    start = data.index(_NUT_STREAM_HEADER) + len(_NUT_STREAM_HEADER)
    size, first = _read_number(data, start)
    at = first = first + 4 * (size > _LONGEST_UNGUARDED)
    # Id, class, FourCC, time base, two limits of the PTS, delay, flags, extradata, width and height.
    for is_bytes in (0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0):
        number, at = _read_number(data, at)
        at += number * is_bytes
    rest = _read_number(data, _read_number(data, at)[1])[1]
    body = _checked(
        data[first:at] + _number(aspect.numerator) + _number(aspect.denominator) + data[rest : first + size - 4]
    )
    head = _NUT_STREAM_HEADER + _number(len(body))
    header.seek(start - len(_NUT_STREAM_HEADER))
    header.write((_checked(head) if len(body) > _LONGEST_UNGUARDED else head) + body + data[first + size :])
    header.truncate()


def _read_number(data: bytes, at: int) -> tuple[int, int]:
    """Seven bits a byte, with the top bit set in all but the last. Also returns where it ends."""
    number = 0
    while data[at] & 0x80:
        number, at = (number | data[at] & 0x7F) << 7, at + 1
    return number | data[at], at + 1


def _number(number: int) -> bytes:
    shifts = range((max(number.bit_length(), 1) - 1) // 7 * 7, -1, -7)
    return bytes(number >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)


def _checked(data: bytes) -> bytes:
    remainder = int.from_bytes(data) << 32
    while remainder >> 32:
        remainder ^= _CRC_POLYNOMIAL << remainder.bit_length() - 33
    return data + remainder.to_bytes(4)
