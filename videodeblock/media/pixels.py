"""Moves pixels between PyAV's frames and ours."""

import re
from dataclasses import replace
from functools import cache

import av
import numpy as np

from videodeblock.core.colour import Colour
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import is_planar, layout_of
from videodeblock.media.filters.graph import FilterGraph

LIMITED_RANGE, FULL_RANGE = 1, 2
_WIDER = {(1, 4): "422", (4, 4): "420", (2, 1): "444"}  # FFmpeg lacks deep formats of these subsamplings


@cache
def planar_format(name: str) -> str:
    """The planar format that holds this one without loss."""
    if is_planar(name):
        return name
    described = av.VideoFormat(name, 16, 16)
    bits = max(component.bits for component in described.components)
    depth = "" if bits <= 8 else "10le" if bits <= 10 else "16le"
    alpha = "a" if len(described.components) in (2, 4) else ""
    if described.is_rgb or described.has_palette or len(described.components) == 2:
        return f"gbr{alpha}p{depth}"
    if len(described.components) == 1:
        return f"gray{depth}"
    chroma = "444" if described.chroma_width() == 16 else "422" if described.chroma_height() == 16 else "420"
    return f"yuv{alpha}{chroma}p{depth}"


def checked_format(name: str) -> str:
    """A planar format as FFmpeg names it, from a user's spelling."""
    name = re.sub(r"(?<=[py])(\d+)$", r"\1le", name.strip().lower())
    layout_of(name)
    try:
        return av.VideoFormat(name).name
    except ValueError:
        raise UsageError(f"FFmpeg has no pixel format {name!r}") from None


def plane_views(picture: av.VideoFrame) -> list[np.ndarray]:
    """The planes of a planar frame, sharing its memory."""
    dtype = np.dtype(np.uint8 if layout_of(picture.format.name).depth == 8 else np.uint16)
    views = []
    for plane in picture.planes:
        rows = np.frombuffer(memoryview(plane), dtype).reshape(-1, plane.line_size // dtype.itemsize)
        views.append(rows[: plane.height, : plane.width])
    return views


def planes_of(picture: av.VideoFrame) -> tuple[tuple[np.ndarray, ...], str]:
    """Copies of a frame's planes, and their format."""
    name = planar_format(picture.format.name)
    planar = picture if name == picture.format.name else picture.reformat(format=name)
    if any(plane.line_size < 0 for plane in planar.planes):  # stored bottom up, which PyAV's buffers cannot show
        planar = next(FilterGraph("copy", planar).push(planar))
    return tuple(view.copy() for view in plane_views(planar)), name


def colour_of(picture: av.VideoFrame) -> Colour:
    name = planar_format(picture.format.name)
    full_range = picture.color_range == FULL_RANGE or name.startswith(("yuvj", "gbr"))
    return Colour(full_range, int(picture.colorspace), int(picture.color_primaries), int(picture.color_trc))


def to_av(frame: Frame) -> av.VideoFrame:
    """The frame for PyAV, without its field flags."""
    if frame.layout.depth > 8 and frame.layout.subsampling in _WIDER:
        frame = _with_wider_chroma(frame)
    picture = av.VideoFrame(frame.width, frame.height, frame.format)
    picture.color_range = FULL_RANGE if frame.colour.full_range else LIMITED_RANGE
    picture.colorspace = frame.colour.matrix
    picture.color_primaries, picture.color_trc = frame.colour.primaries, frame.colour.transfer
    for view, plane in zip(plane_views(picture), frame.planes):
        view[:] = plane
    return picture


def _with_wider_chroma(frame: Frame) -> Frame:
    """The samples of 4:1:1 and of 4:2:2 both lie on a column of luma, and the others between."""
    import cv2  # indexing a file needs pixels, and should not pay for OpenCV

    old, name = frame.layout, f"yuv{_WIDER[frame.layout.subsampling]}p{frame.layout.depth}le"
    down, across = np.divide(layout_of(name).subsampling, old.subsampling)
    places = np.array([[across, 0, (across - 1) / 2 * (old.subsampling != (1, 4))], [0, down, (down - 1) / 2]])
    size, flags = layout_of(name).shapes(frame.height, frame.width)[1][::-1], cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    chroma = (cv2.warpAffine(plane, places, size, None, flags, cv2.BORDER_REPLICATE) for plane in frame.planes[1:])
    return replace(
        frame, planes=(frame.planes[0], *(np.minimum(each, 2**old.depth - 1) for each in chroma)), format=name
    )
