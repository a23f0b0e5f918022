"""The orders in which coefficients are sent, as positions in the natural 8×8 order."""

import numpy as np

ZIGZAG = np.array(
    sorted(range(64), key=lambda at: (at // 8 + at % 8, at // 8 if (at // 8 + at % 8) % 2 else at % 8)), np.uint8
)

# fmt: off
ALTERNATE = np.array([
     0,  8, 16, 24,  1,  9,  2, 10, 17, 25, 32, 40, 48, 56, 57, 49,
    41, 33, 26, 18,  3, 11,  4, 12, 19, 27, 34, 42, 50, 58, 35, 43,
    51, 59, 20, 28,  5, 13,  6, 14, 21, 29, 36, 44, 52, 60, 37, 45,
    53, 61, 22, 30,  7, 15, 23, 31, 38, 46, 54, 62, 39, 47, 55, 63,
], np.uint8)
# fmt: on
ALTERNATE_HORIZONTAL = ALTERNATE % 8 * 8 + ALTERNATE // 8


def from_zigzag(values: list[int] | np.ndarray) -> np.ndarray:
    """64 values in zigzag order as an 8×8 float32 table. A step of 0, which is illegal, becomes 1."""
    table = np.empty(64, np.float32)
    table[ZIGZAG] = np.maximum(values, 1)
    return table.reshape(8, 8)
