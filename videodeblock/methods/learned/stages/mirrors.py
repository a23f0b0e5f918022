"""Shows the picture network mirror images of its cells, and averages the answers, whose errors partly cancel."""

from collections.abc import Callable

import numpy as np

from videodeblock.methods.learned.stages.fusion import CHANNELS_IN, CHANNELS_OUT, CHROMA_ANSWERS

_ACROSS, _DOWN = 1, 2  # the bits of a pixel's number in its cell
MIRRORS = {1: (0,), 2: (0, _ACROSS | _DOWN), 4: (0, _ACROSS, _DOWN, _ACROSS | _DOWN)}

# Only luma's planes have a channel for each pixel of the cell.
_LUMA_IN = np.isin(np.arange(CHANNELS_IN) // 4, (0, 1, 2, 4, 5, 6))
_LUMA_OUT = np.arange(CHANNELS_OUT) < 8
_PLACE = np.s_[..., -4:]
_OF_CELLS = np.arange(4 * CHROMA_ANSWERS).reshape(4, -1)

Answers = dict[str, np.ndarray]


def mean_answers(answer: Callable[[np.ndarray], Answers], cells: np.ndarray, count: int) -> Answers:
    if count == 1:
        return answer(cells)
    sums = {tower: part.astype(np.uint16) for tower, part in answer(cells).items()}
    for mirror in MIRRORS[count][1:]:
        seen = _mirrored(cells, mirror, np.arange(CHANNELS_IN) ^ (mirror * _LUMA_IN))
        seen[_PLACE] = cells[_PLACE]  # the mirrored blocks lie on the same grid
        orders = {"luma": np.arange(CHANNELS_OUT) ^ (mirror * _LUMA_OUT), "chroma": _OF_CELLS[np.arange(4) ^ mirror]}
        for tower, part in answer(seen).items():
            sums[tower] += _mirrored(part, mirror, orders[tower].ravel())
    return {tower: np.rint(total * np.float32(1 / count)).astype(np.uint8) for tower, total in sums.items()}


def _mirrored(cells: np.ndarray, mirror: int, channels: np.ndarray) -> np.ndarray:
    return cells[:: -1 if mirror & _DOWN else 1, :: -1 if mirror & _ACROSS else 1].take(channels, 2)
