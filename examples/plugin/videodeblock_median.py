"""A method and a motion estimator. After `pip install` of this folder: --method median:past=3"""

import cv2
import numpy as np


class Median:
    """The median of the aligned frames, kept within the frame's own bounds."""

    def __init__(self, past=2, future=2):
        self.past, self.future = past, future

    def restore(self, window, estimate):
        neighbours = [window.align(offset) for offset in window.offsets(self.past, self.future)]
        return [
            bounds.project(np.median([plane, *(each.aligned(component) for each in neighbours)], axis=0))
            for component, (plane, bounds) in enumerate(zip(estimate, window.picture.sets))
        ]


def farneback(frame, other):
    return cv2.calcOpticalFlowFarneback(frame, other, None, 0.5, 3, 15, 3, 5, 1.2, 0)
