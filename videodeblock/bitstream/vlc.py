"""Variable-length codes: tables for look-up by the next few bits, and the compiled readers.

An entry is `value << 5 | length`, and 0 where no code starts with those bits.

Each reader takes a bit position and returns the next one. After an illegal code that is BROKEN, which
lies past the end of any buffer, where all bits read as 0; and a run of zeros ends every loop.
"""

from collections.abc import Iterable

import numpy as np

from videodeblock.simd import inlined

BROKEN = 1 << 48

Code = tuple[int, int]  # the bits as a number, and how many they are


def codes(text: str) -> list[Code]:
    """Reads `hex/length` words. `1f-1b/13` stands for five codes that count down, and `1b-1f/13` up."""
    found = []
    for word in text.split():
        span, length = word.split("/")
        ends = [int(end, 16) for end in span.split("-")]
        step = 1 if ends[-1] > ends[0] else -1
        found += [(bits, int(length)) for bits in range(ends[0], ends[-1] + step, step)]
    return found


def expand(width: int, words: Iterable[Code], values: Iterable[int], dtype: type = np.uint16) -> np.ndarray:
    """The table for look-up by `width` bits."""
    table: np.ndarray = np.zeros(1 << width, dtype)
    for (bits, length), value in zip(words, values, strict=True):
        table[bits << width - length : bits + 1 << width - length] = value << 5 | length
    return table


def padded(data: bytes | memoryview) -> np.ndarray:
    """The bytes as `peek` needs them."""
    return np.frombuffer(b"".join((data, bytes(4))), np.uint8)


@inlined
def peek(data: np.ndarray, at: int, count: int) -> int:
    """Up to 25 bits."""
    byte = np.uint64(min(at >> 3, data.size - 4))
    one = np.uint64(1)
    high = np.int64(data[byte]) << 24 | np.int64(data[byte + one]) << 16
    word = high | np.int64(data[byte + one + one]) << 8 | np.int64(data[byte + one + one + one])
    return int(word << (at & 7) & 0xFFFFFFFF) >> (32 - count)


@inlined
def peek_signed(data: np.ndarray, at: int, count: int) -> int:
    """In two's complement."""
    bits = peek(data, at, count)
    return bits - (bits >> count - 1 << count)


@inlined
def decode(entry: int, at: int) -> tuple[int, int]:
    code = int(np.int64(entry))
    return code >> 5, at + (code & 31) if code else BROKEN


@inlined
def read_dc_difference(data: np.ndarray, at: int, size: int) -> tuple[int, int]:
    bits = peek(data, at, size)
    negative = size > 0 and bits >> (size - 1) == 0
    return bits - (1 << size) + 1 if negative else bits, at + size
