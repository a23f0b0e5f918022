"""A whole frame for one field, as the stages hand it on, and the first such frame: a motion-adaptive bob."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.motion.pyramid import Pyramid, build_pyramid
from videodeblock.simd import inlined, kernel

LEVEL = 256  # one 8-bit level in an estimate's samples, which so hold 16 bits exactly
_HALFWAY = np.array([1, -5, 20, 20, -5, 1], np.float32) / 32

Planes = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    planes: Planes
    """Y, or Y, U and V, as uint16, padded to whole macroblocks."""
    pyramid: Pyramid

    @classmethod
    def of(cls, planes: Planes) -> "Estimate":
        return cls(planes, build_pyramid(cv2.convertScaleAbs(planes[0], alpha=1 / LEVEL)))


@inlined
def halfway(a: int, b: int, c: int, d: int, e: int, f: int) -> np.float32:
    """From six successive lines of a field to the line amid them."""
    far, near, next_to = np.float32(a) + np.float32(f), np.float32(b) + np.float32(e), np.float32(c) + np.float32(d)
    return min(max(_HALFWAY[0] * far + _HALFWAY[1] * near + _HALFWAY[2] * next_to, np.float32(0)), np.float32(65535))


@kernel
def bob(
    own: np.ndarray, parity: int, adjacent: tuple[np.ndarray, np.ndarray], alike: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Interpolates within the field, but no farther from the adjacent fields' mean than the picture moves.

    Each plane is a woven one that holds that field. `alike` are those of the same parity, two fields away.
    Without them, which an empty plane stands for, nothing counts as still.
    """
    whole, lines, half = own.copy(), len(own) // 2, np.float32(0.5)
    for y in range(1 - parity, len(own), 2):
        above = (y - 1 - parity) // 2
        at = [2 * min(max(above + tap, 0), lines - 1) + parity for tap in range(-2, 4)]
        a, b, c, d, e, f, line = own[at[0]], own[at[1]], own[at[2]], own[at[3]], own[at[4]], own[at[5]], whole[y]
        for x in range(len(line)):
            line[x] = np.int32(halfway(a[x], b[x], c[x], d[x], e[x], f[x]) + half)
        if not alike[0].size:
            continue
        before, after = adjacent[0][y], adjacent[1][y]
        a, b, e, f = alike[0][at[2]], alike[0][at[3]], alike[1][at[2]], alike[1][at[3]]
        for x in range(len(line)):
            upper, lower, first, second = (
                np.float32(c[x]),
                np.float32(d[x]),
                np.float32(before[x]),
                np.float32(after[x]),
            )
            since = abs(np.float32(a[x]) - upper) + abs(np.float32(b[x]) - lower)
            until = abs(np.float32(e[x]) - upper) + abs(np.float32(f[x]) - lower)
            motion, mean = max(abs(first - second), max(since, until)) * half, (first + second) * half
            line[x] = np.int32(min(max(np.float32(line[x]), mean - motion), mean + motion) + half)
    return whole
