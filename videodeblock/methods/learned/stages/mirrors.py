"""Shows the picture network mirror images of its cells, and averages the answers, whose errors partly cancel."""

from collections.abc import Callable

import numpy as np

from videodeblock.methods.learned.stages.fusion import CHANNELS_IN, CHANNELS_OUT

_ACROSS, _DOWN = 1, 2  # the bits of a pixel's number in its cell
MIRRORS = {1: (0,), 2: (0, _ACROSS | _DOWN), 4: (0, _ACROSS, _DOWN, _ACROSS | _DOWN)}

# Only luma's planes have a channel for each pixel of the cell.
_LUMA_IN = np.isin(np.arange(CHANNELS_IN) // 4, (0, 1, 2, 4, 5, 6))
_LUMA_OUT = np.arange(CHANNELS_OUT) < 8
_PLACE = np.s_[..., -4:]


def mean_answers(answer: Callable[[np.ndarray], list[np.ndarray]], cells: np.ndarray, count: int) -> list[np.ndarray]:
    if count == 1:
        return answer(cells)
    sums = [part.astype(np.uint16) for part in answer(cells)]
    for mirror in MIRRORS[count][1:]:
        seen = _mirrored(cells, mirror, np.arange(CHANNELS_IN) ^ (mirror * _LUMA_IN))
        seen[_PLACE] = cells[_PLACE]  # the mirrored blocks lie on the same grid
        luma, chroma = answer(seen)
        sums[0] += _mirrored(luma, mirror, np.arange(CHANNELS_OUT) ^ (mirror * _LUMA_OUT))
        sums[1] += _mirrored(chroma, mirror, np.arange(chroma.shape[2]).reshape(4, -1)[np.arange(4) ^ mirror].ravel())
    return [np.rint(total * np.float32(1 / count)).astype(np.uint8) for total in sums]


def _mirrored(cells: np.ndarray, mirror: int, channels: np.ndarray) -> np.ndarray:
    return cells[:: -1 if mirror & _DOWN else 1, :: -1 if mirror & _ACROSS else 1].take(channels, 2)
