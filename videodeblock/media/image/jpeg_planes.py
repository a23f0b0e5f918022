"""Recovers a JPEG's coded planes from the full-size picture that libjpeg gives."""

import numpy as np


def downsample(plane: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """Undoes libjpeg's upsampling, as far as its rounding allows."""
    if max(factors) > 2:  # samples were only repeated
        return plane[:: factors[0], :: factors[1]].copy()
    values = plane.astype(np.float32)
    for factor in factors:
        values = (_undo_triangle(values) if factor == 2 else values).T
    return np.rint(values).clip(0, 255).astype(np.uint8)


def _undo_triangle(lines: np.ndarray) -> np.ndarray:
    """Each sample became two lines: ¾ of itself and ¼ of the neighbour on that side. Solves for the samples."""
    from scipy import sparse  # slow to import, and only stills need it
    from scipy.linalg import solve_banded

    count = -(-len(lines) // 2)
    rows = np.arange(len(lines))
    columns = np.concatenate([rows // 2, (rows // 2 + 2 * (rows % 2) - 1).clip(0, count - 1)])
    upsample = sparse.csr_array((np.repeat(np.array([0.75, 0.25], np.float32), len(rows)), (np.tile(rows, 2), columns)))
    normal = upsample.T @ upsample
    bands = [np.pad(normal.diagonal(1), (1, 0)), normal.diagonal(), np.pad(normal.diagonal(1), (0, 1))]
    return solve_banded((1, 1), np.array(bands), upsample.T @ lines)
