"""Tells cuts from motion, on thumbnails."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import cv2
import numpy as np

_THUMBNAIL = 16, 12
_LEAST_CUT = 8.0  # the mean change between two thumbnails
_CUT_OVER_MOTION = 3.0


def thumbnail_of(luma: np.ndarray, depth: int = 8) -> np.ndarray:
    return cv2.resize(luma[::4, ::4], _THUMBNAIL, interpolation=cv2.INTER_AREA) * np.float32(2.0 ** (8 - depth))


def change_between(thumbnail: np.ndarray, other: np.ndarray) -> float:
    return cv2.norm(thumbnail, other, cv2.NORM_L1) / thumbnail.size


def find_cuts(thumbnails: Sequence[np.ndarray]) -> dict[int, float]:
    """Of consecutive frames: the place of each that begins a shot, and its change from the one before."""
    changes = [change_between(*pair) for pair in pairwise(thumbnails)]
    least = max(_LEAST_CUT, _CUT_OVER_MOTION * median(changes or [0]))
    return {place: change for place, change in enumerate(changes, 1) if change > least}
