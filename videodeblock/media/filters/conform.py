"""Brings frames to the size and format that an output has."""

from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np

from videodeblock.core.frame import Frame
from videodeblock.core.layout import at_depth, layout_of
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
    if (depth := layout_of(video.format).depth) > 8 and layout_of(video.format).subsampling[
        1
    ] == 4:  # which FFmpeg lacks
        plain = conform(frame, replace(video, format=at_depth(video.format, 8)))
        return replace(
            plain, planes=tuple(each.astype(np.uint16) << depth - 8 for each in plain.planes), format=video.format
        )
    is_resampled = (frame.height, frame.layout.subsampling[0]) != (video.height, layout_of(video.format).subsampling[0])
    if video.field_order and is_resampled and not frame.height % 4 and not video.height % 4:
        return _conform_fields(frame, video)
    ranges = [FULL_RANGE if colour.full_range else LIMITED_RANGE for colour in (frame.colour, video.colour)]
    matrix = _SWSCALE_MATRICES.get(video.colour.matrix, "ITU601")
    converted: av.VideoFrame = to_av(frame).reformat(
        video.width, video.height, video.format.replace("yuvj", "yuv"), matrix, matrix, "BICUBIC", *ranges
    )
    planes, pixel_format = planes_of(converted)
    return replace(frame, planes=planes, format=pixel_format, colour=video.colour)


def _conform_fields(frame: Frame, video: VideoFormat) -> Frame:
    field_format = replace(video, height=video.height // 2, field_order=None)
    fields = [
        conform(frame.with_planes([plane[parity::2] for plane in frame.planes]), field_format) for parity in (0, 1)
    ]
    woven = [np.stack(pair, axis=1).reshape(-1, pair[0].shape[1]) for pair in zip(*(each.planes for each in fields))]
    return fields[0].with_planes(woven)


def crop_frame(frame: Frame, crop: Sequence[int]) -> Frame:
    """Top, bottom, left and right. Chroma is interpolated where a cut falls between its samples, or its fields'."""
    if not any(crop):
        return frame
    layout, (top, bottom, left, right) = frame.layout, crop
    height, width = frame.height - top - bottom, frame.width - left - right
    planes = []
    for plane, shape, factors in zip(
        frame.planes, [*layout.shapes(height, width), (height, width)], [*layout.factors, (1, 1)]
    ):
        for axis, (start, unit) in enumerate(((top, 1 + (frame.interlaced and factors[0] > 1)), (left, 1))):
            whole, part = divmod(start, factors[axis] * unit)
            if not part:
                plane = plane[(slice(None),) * axis + (slice(whole * unit, whole * unit + shape[axis]),)]
                continue
            near, far = (
                plane.take(np.arange(shape[axis]) + (whole + step) * unit, axis, mode="clip") for step in (0, 1)
            )
            weight = part / (factors[axis] * unit)
            plane = np.rint(near * (1 - weight) + far * weight).astype(plane.dtype)
        planes.append(plane)
    return frame.with_planes(planes)


def pad_frame(frame: Frame, height: int, width: int) -> Frame:
    if (frame.height, frame.width) == (height, width):
        return frame
    shapes = [*frame.layout.shapes(height, width), (height, width)]
    padded = [
        np.pad(plane, [(0, size - has) for size, has in zip(shape, plane.shape)], "edge")
        for plane, shape in zip(frame.planes, shapes)
    ]
    return frame.with_planes(padded)
