"""Reads header fields."""

import numpy as np

from videodeblock.bitstream.scans import from_zigzag


class Bits:
    """A big-endian bit reader over a short header. Bits past the end read as 0."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self._size = self._left = 8 * len(data)

    @property
    def position(self) -> int:
        return self._size - self._left

    def read(self, count: int) -> int:
        self._left -= count
        aligned = self._value >> self._left if self._left >= 0 else self._value << -self._left
        return aligned & ((1 << count) - 1)

    def golomb(self) -> int:
        """An exponential-Golomb code."""
        for zeros in range(33):
            if self.read(1):
                return (1 << zeros) - 1 + self.read(zeros)
        raise ValueError("a code is too long")

    def signed_golomb(self) -> int:
        code = self.golomb()
        return (code + 1) // 2 if code & 1 else -code // 2

    def matrix(self) -> np.ndarray:
        return from_zigzag([self.read(8) for _ in range(64)])
