"""Brings frames to the one size and format that an output has."""

from dataclasses import replace

import av
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.media.pixels import FULL_RANGE, LIMITED_RANGE, planes_of, to_av
from videodeblock.media.video_format import VideoFormat

_LARGEST_PAD = 3
_SWSCALE_MATRICES = {1: "ITU709", 4: "FCC", 7: "SMPTE240M", 9: "BT2020"}


def conform(frame: Frame, video: VideoFormat) -> Frame:
    """Pads by a few pixels, or scales; and converts the pixel format and range."""
    if frame.format.startswith("yuvj"):  # the range is in the colour tags
        frame = replace(frame, format=frame.format.replace("yuvj", "yuv"))
    if 0 <= video.width - frame.width <= _LARGEST_PAD and 0 <= video.height - frame.height <= _LARGEST_PAD:
        frame = pad_frame(frame, video.height, video.width)
    ours = frame.width, frame.height, frame.format, frame.colour.full_range
    if ours == (video.width, video.height, video.format.replace("yuvj", "yuv"), video.colour.full_range):
        return frame
    ranges = [FULL_RANGE if colour.full_range else LIMITED_RANGE for colour in (frame.colour, video.colour)]
    matrix = _SWSCALE_MATRICES.get(video.colour.matrix, "ITU601")
    converted: av.VideoFrame = to_av(frame).reformat(
        video.width, video.height, video.format.replace("yuvj", "yuv"), matrix, matrix, "BICUBIC", *ranges
    )
    planes, pixel_format = planes_of(converted)
    return replace(frame, planes=planes, format=pixel_format, colour=video.colour)


def pad_frame(frame: Frame, height: int, width: int) -> Frame:
    if (frame.height, frame.width) == (height, width):
        return frame
    shapes = [*frame.layout.shapes(height, width), (height, width)]
    padded = [
        np.pad(plane, [(0, size - has) for size, has in zip(shape, plane.shape)], "edge")
        for plane, shape in zip(frame.planes, shapes)
    ]
    return frame.with_planes(padded)
