"""What a motion estimator is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import cv2
import numpy as np

from videodeblock.core.errors import VideoDeblockError


@runtime_checkable
class Estimator(Protocol):
    def prepare(self, luma: np.ndarray) -> Any:
        """Work that all pairs with this float32 picture can share."""

    def match(self, frame: Any, other: Any) -> np.ndarray:
        """`rows × columns × 2`: by how many pixels, x and y, each cell of a grid over `frame` moves in `other`."""


@dataclass(frozen=True)
class FunctionEstimator:
    """An estimator from a function of two uint8 pictures."""

    function: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def prepare(self, luma: np.ndarray) -> np.ndarray:
        return cv2.convertScaleAbs(luma)

    def match(self, frame: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self.function(frame, other)


def checked_flow(flow: Any) -> np.ndarray:
    """An estimator's answer, made safe for kernels that check no indices."""
    flow = np.asarray(flow, np.float32)
    if flow.ndim != 3 or flow.shape[2] != 2 or not flow.size or not np.abs(flow).max() < 1e5:
        raise VideoDeblockError("a motion estimator must return finite vectors of shape rows × columns × 2")
    return np.ascontiguousarray(flow)
