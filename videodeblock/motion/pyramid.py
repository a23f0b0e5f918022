"""A picture at every half size, as OpenCV's `pyrDown` gives it, each with a margin of repeated pixels."""

import numpy as np

from videodeblock.simd import kernel

MARGIN = 24
_SMALLEST_SIDE = 24

Pyramid = tuple[np.ndarray, np.ndarray]
"""The levels' uint8 pixels end to end, from full size down; and each level's height, width and start."""


@kernel
def level_of(pyramid: Pyramid, level: int) -> np.ndarray:
    """With its margin."""
    pixels, places = pyramid
    height, width, start = places[level, 0] + 2 * MARGIN, places[level, 1] + 2 * MARGIN, places[level, 2]
    return pixels[start : start + height * width].reshape(height, width)


@kernel
def build_pyramid(luma: np.ndarray) -> Pyramid:
    places, (height, width), count, size = np.empty((32, 3), np.int64), luma.shape, 0, 0
    while not count or min(places[count - 1, 0], places[count - 1, 1]) >= 2 * _SMALLEST_SIDE:
        places[count, 0], places[count, 1], places[count, 2] = height, width, size
        count, size = count + 1, size + (height + 2 * MARGIN) * (width + 2 * MARGIN)
        height, width = (height + 1) // 2, (width + 1) // 2
    pyramid = np.empty(size, np.uint8), places[:count]
    for level in range(count):
        padded = level_of(pyramid, level)
        if level:
            _halve(level_of(pyramid, level - 1), padded)
        else:
            for y in range(len(luma)):
                _copy(luma[y], padded[MARGIN + y, MARGIN:])
        _fill_margin(padded)
    return pyramid


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for x in range(len(source)):
        target[x] = source[x]


@kernel
def _halve(large: np.ndarray, small: np.ndarray) -> None:
    """With the taps 1, 4, 6, 4, 1, mirrored at the edges."""
    last, width = len(large) - 2 * MARGIN - 1, large.shape[1] - 2 * MARGIN
    sums = np.empty(width + 4, np.uint16)
    inner = sums[2:]
    for y in range(len(small) - 2 * MARGIN):
        a, b = large[MARGIN + abs(2 * y - 2), MARGIN:], large[MARGIN + abs(2 * y - 1), MARGIN:]
        c, d = large[MARGIN + 2 * y, MARGIN:], large[MARGIN + last - abs(last - 2 * y - 1), MARGIN:]
        e, line = large[MARGIN + last - abs(last - 2 * y - 2), MARGIN:], small[MARGIN + y, MARGIN:]
        for x in range(width):
            inner[x] = a[x] + 4 * (b[x] + d[x]) + 6 * c[x] + e[x]
        sums[0], sums[1], inner[width], inner[width + 1] = inner[2], inner[1], inner[width - 2], inner[width - 3]
        for x in range((width + 1) // 2):
            near = sums[2 * x + 1] + sums[2 * x + 3]
            line[x] = np.uint16(sums[2 * x] + 4 * near + 6 * sums[2 * x + 2] + sums[2 * x + 4] + 128) >> 8


@kernel
def _fill_margin(padded: np.ndarray) -> None:
    height, width = padded.shape
    for y in range(MARGIN, height - MARGIN):
        padded[y, :MARGIN].fill(padded[y, MARGIN])
        padded[y, width - MARGIN :].fill(padded[y, width - MARGIN - 1])
    for y in range(MARGIN):
        _copy(padded[MARGIN], padded[y])
        _copy(padded[height - MARGIN - 1], padded[height - 1 - y])
