"""Sharpens each restored frame before it is encoded. Usage: own_step.py VIDEO OUT.mkv"""

import sys

import cv2

import videodeblock as vd


def sharpen(frame):
    luma, *others = frame.planes
    return frame.with_planes([cv2.addWeighted(luma, 1.5, cv2.GaussianBlur(luma, (0, 0), 1), -0.5, 0), *others])


summary = vd.clean(sys.argv[1], sys.argv[2], transform=sharpen)
print(f"{summary.frames} frames at {summary.fps:.0f} a second")
