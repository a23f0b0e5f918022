"""The quantization tables of the deblocking literature, and coding a picture with one."""

from pathlib import Path

import cv2
import numpy as np

from videodeblock.simd.block_dct import block_dct, block_idct

_ROWS = {
    "Q1": [
        [50, 60, 70, 70, 90, 120],
        [60, 60, 70, 96, 130],
        [70, 70, 80, 120, 200],
        [70, 96, 120, 145],
        [90, 130, 200],
        [120],
    ],
    "Q2": [
        [86, 59, 54, 86, 129, 216],
        [64, 64, 75, 102, 140],
        [75, 70, 86, 129, 216],
        [75, 91, 118, 156],
        [97, 118, 199],
        [129, 189],
    ],
    "Q3": [[110, 130, 150, 192], [130, 150, 192], [150, 192], [192]],
}
TABLES = {
    name: np.array([row + [255] * (8 - len(row)) for row in rows + [[]] * (8 - len(rows))], np.float32)
    for name, rows in _ROWS.items()
}


def read_grey(path: Path) -> np.ndarray:
    """Cropped to whole blocks."""
    picture = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    return picture[: len(picture) // 8 * 8, : picture.shape[1] // 8 * 8]


def quantize(picture: np.ndarray, table: np.ndarray) -> np.ndarray:
    """What JPEG with this table decodes to."""
    levels = np.rint(block_dct(picture - np.float32(128)) / table)
    return np.rint(block_idct(levels * table) + 128).clip(0, 255).astype(np.uint8)
