"""Whether a frame's fields show different moments, and in what rhythm."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from videodeblock.core.frame import Frame, working_planes
from videodeblock.simd import kernel
from videodeblock.simd.block_dct import pad_to_grid
from videodeblock.simd.tile import magnitude, total
from videodeblock.simd.tile_io import load

_COMBED_SHARE = 0.004
_LEAST_MOTION, _REPEATED = 4, 0.55  # in mean squared differences


def is_combed(luma: np.ndarray) -> bool:
    """Of a float32 plane of whole blocks."""
    return _combed_share(luma) > _COMBED_SHARE


def shows_combing(frame: Frame) -> bool:
    grid = frame.layout.grids(frame.height, frame.width)[0]
    return frame.interlaced and is_combed(pad_to_grid(working_planes(frame)[0], grid).astype(np.float32))


def repeated_field(before: Frame, after: Frame) -> int | None:
    """The parity of the field that stands still while the other moves on."""
    changes = _field_changes(before, after)
    return int(np.argmin(changes)) if max(changes) > _LEAST_MOTION and min(changes) < _REPEATED * max(changes) else None


def find_cadence(runs: Sequence[Sequence[Frame]]) -> str:
    """3:2 pulldown repeats one field in two frames of five."""
    if not any(shows_combing(frame) for run in runs for frame in run[::2]):
        return "progressive"
    moving = [pair for run in runs for pair in pairwise(run) if max(_field_changes(*pair)) > _LEAST_MOTION]
    repeats = [repeated_field(*pair) is not None for pair in moving]
    return "telecine" if len(repeats) >= 5 and 0.25 < np.mean(repeats) < 0.55 else "interlaced"


def _field_changes(before: Frame, after: Frame) -> list[float]:
    if before.planes[0].shape != after.planes[0].shape:
        return [0, 0]
    change = working_planes(after)[0][:, ::4].astype(np.float32) - working_planes(before)[0][:, ::4]
    return [float(np.square(change[parity::2]).mean()) for parity in range(2)]


@kernel
def _combed_share(luma: np.ndarray) -> float:
    """The share of blocks in which lines differ more from the other field's than from their own."""
    combed, rows, columns = 0, luma.shape[0] // 8 - 1, luma.shape[1] // 8
    for row in range(rows):
        for column in range(columns):
            block = load(luma, 8 * row, 8 * column, 1)
            between = total(magnitude(block - load(luma, 8 * row + 1, 8 * column, 1)))
            within = total(magnitude(block - load(luma, 8 * row + 2, 8 * column, 1)))
            combed += between > within + 48
    return combed / (rows * columns)
