"""OpenCV's dense inverse search."""

import cv2
import numpy as np

_SMALLEST_SIDE = 64  # DIS crashes the process on small pictures


def dis_flow(frame: np.ndarray, other: np.ndarray) -> np.ndarray:
    height, width = frame.shape
    padding = [(0, max(_SMALLEST_SIDE - side, 0)) for side in frame.shape]
    # An instance keeps state between calls, so each pair gets its own.
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flow = search.calc(np.pad(frame, padding, "edge"), np.pad(other, padding, "edge"), None)  # type: ignore[call-overload]
    return flow[:height, :width]
