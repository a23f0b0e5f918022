"""Copies of the sample clips that went through more than one encoder."""

import cv2
import numpy as np
from media_files import pictures, read, write

import videodeblock as vd

NATIVE = 192, 160


def coded(path, originals, codec="mpeg2video", q=16):
    return [frame.to_ndarray(format="rgb24") for frame in read(write(path, originals, codec, q)).frames]


def upload(path, frames, crf=18):
    return write(path, frames, "libx264", options={"crf": str(crf), "preset": "veryfast"})


def enlarged_copy(folder, size, change=lambda picture: picture, scaler=cv2.INTER_CUBIC, count=8):
    """The file, and what it would show without any compression."""
    originals = pictures(count, NATIVE)
    copy, truth = (
        [np.ascontiguousarray(change(cv2.resize(picture, size, interpolation=scaler))) for picture in frames]
        for frames in (coded(folder / "first.mpg", originals), originals)
    )
    return upload(folder / "copy.mp4", copy), truth


def bare(frames):
    return [vd.Frame(frame.planes) for frame in frames]
