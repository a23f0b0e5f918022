"""Plain NumPy twins that several kernels' tests share."""

import numpy as np
from scipy.fft import dctn, idctn

from videodeblock.core.frame import Frame
from videodeblock.core.quantization import CODED, FIELD, FIRM, INTRA, PlaneQuantization, Quantization


def blocks(plane):
    return plane.reshape(len(plane) // 8, 8, -1, 8).swapaxes(1, 2)


def unblock(tiles):
    return tiles.swapaxes(1, 2).reshape(8 * len(tiles), -1)


def lines_of(row, mode):
    return 16 * (row // 2) + row % 2 + 2 * np.arange(8) if mode & FIELD else 8 * row + np.arange(8)


def dct(plane, modes):
    rows = [
        [plane[lines_of(row, mode), 8 * column : 8 * column + 8] for column, mode in enumerate(line)]
        for row, line in enumerate(modes)
    ]
    return dctn(np.array(rows, float), axes=(2, 3), norm="ortho")


def idct(coefficients, modes):
    plane = np.empty(8 * np.array(modes.shape))
    for (row, column), mode in np.ndenumerate(modes):
        plane[lines_of(row, mode), 8 * column : 8 * column + 8] = idctn(coefficients[row, column], norm="ortho")
    return plane


def random_frame(rng, rows=4, columns=6, dtype=np.uint8):
    """A grey frame with random pixels, steps, levels and modes."""
    intra, firm = rng.random((2, rows, columns)) < 0.6
    field = (rng.random((rows // 2, columns)) < 0.5).repeat(2, axis=0)
    modes = (INTRA * intra | (CODED | FIRM) * firm | FIELD * field).astype(np.uint8)
    levels = (rng.integers(-2, 3, (rows, columns, 8, 8)) * (rng.random((rows, columns, 8, 8)) < 0.4)).astype(np.int16)
    known = PlaneQuantization(
        rng.uniform(4, 30, (3, 8, 8)).astype(np.float32),
        rng.integers(0, 3, (rows, columns)).astype(np.uint8),
        modes,
        levels,
    )
    return Frame(
        (rng.integers(20, 230, (8 * rows, 8 * columns)).astype(dtype),),
        "gray",
        quantization=Quantization("exact", (known,)),
    )


def cells(tiles):
    """`rows × columns × 8 × 8` as `height/2 × width/2 × 4`."""
    plane = unblock(tiles)
    return plane.reshape(len(plane) // 2, 2, -1, 2).swapaxes(1, 2).reshape(len(plane) // 2, -1, 4)


def loudness(mean_square):
    return np.log2(mean_square + 2) * 0.3 - 1.8
