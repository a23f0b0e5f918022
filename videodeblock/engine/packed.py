"""Restored planes in half their memory, for the time in which they wait to be read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_CODES_PER_LEVEL = 64
_INT16 = np.iinfo(np.int16)


class PackedPlanes(Sequence[np.ndarray]):
    """Each plane is unpacked whenever it is read, so that a method holds the floats of one neighbour at a time."""

    def __init__(self, planes: Sequence[np.ndarray]) -> None:
        codes = (np.rint(plane * _CODES_PER_LEVEL).clip(_INT16.min, _INT16.max) for plane in planes)
        self._codes = [each.astype(np.int16) for each in codes]

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, at: int | slice) -> Any:
        codes = self._codes[at]
        return tuple(map(_unpacked, codes)) if isinstance(codes, list) else _unpacked(codes)


def _unpacked(codes: np.ndarray) -> np.ndarray:
    return np.multiply(codes, 1 / _CODES_PER_LEVEL, dtype=np.float32)
