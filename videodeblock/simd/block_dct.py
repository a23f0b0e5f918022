"""The orthonormal 8×8 DCT of whole planes, following each block's field or frame arrangement."""

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.quantization import FIELD
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import dct, idct
from videodeblock.simd.tile_io import load, load_block, store, store_block


@inlined
def block_lines(row: int, mode: int) -> tuple[int, int]:
    """The first line of a block in this row of the grid, and the step between its lines."""
    if mode & FIELD:
        return 16 * (row >> 1) + (row & 1), 2
    return 8 * row, 1


def as_plane(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The plane as kernels need it. They check no indices, so its shape is checked here."""
    if np.shape(plane) != shape:
        raise UsageError(f"expected a plane of shape {shape}, not {np.shape(plane)}")
    return np.require(plane, np.float32, ("C", "W"))


def pad_to_grid(plane: np.ndarray, grid: tuple[int, ...], margin: tuple[int, int] = (0, 0)) -> np.ndarray:
    """A copy that fills `grid` blocks by repeating its edges, as encoders do."""
    padding = [(before, 8 * blocks - size - before) for blocks, size, before in zip(grid, plane.shape, margin)]
    return np.pad(plane, padding, "edge") if any(map(any, padding)) else plane.copy()


def block_dct(plane: np.ndarray, modes: np.ndarray | None = None) -> np.ndarray:
    """`rows × columns × 8 × 8` coefficients. Without `modes`, all blocks are frame blocks."""
    if modes is None:
        modes = np.zeros((plane.shape[0] // 8, plane.shape[1] // 8), np.uint8)
    coefficients = np.empty((*modes.shape, 8, 8), np.float32)
    _forward(as_plane(plane, (8 * modes.shape[0], 8 * modes.shape[1])), modes, coefficients)
    return coefficients


def block_idct(coefficients: np.ndarray, modes: np.ndarray | None = None) -> np.ndarray:
    """The inverse of `block_dct`."""
    if modes is None:
        modes = np.zeros(coefficients.shape[:2], np.uint8)
    plane = np.empty((8 * modes.shape[0], 8 * modes.shape[1]), np.float32)
    _inverse(as_plane(coefficients, (*modes.shape, 8, 8)), modes, plane)
    return plane


def per_pixel(blocks: np.ndarray) -> np.ndarray:
    """Repeats one value a block over the block's pixels."""
    return blocks.repeat(8, axis=1).repeat(8, axis=0)


@kernel
def _forward(plane: np.ndarray, modes: np.ndarray, coefficients: np.ndarray) -> None:
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            y, line_step = block_lines(row, modes[row, column])
            store_block(coefficients, (row, column), dct(load(plane, y, 8 * column, line_step)))


@kernel
def _inverse(coefficients: np.ndarray, modes: np.ndarray, plane: np.ndarray) -> None:
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            y, line_step = block_lines(row, modes[row, column])
            store(plane, y, 8 * column, line_step, idct(load_block(coefficients, (row, column))))


def is_boundary(size: int) -> np.ndarray:
    """Which of `size` rows or columns touch another block."""
    position = np.arange(size)
    return ((position + 1) % 8 < 2) & (position > 0) & (position < size - 1)
