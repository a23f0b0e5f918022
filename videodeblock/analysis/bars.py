"""Black bars around the picture."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.core.frame import Frame, working_planes

_RUN = 8  # pixels along a line that are averaged, so that noise does not count as picture
_RAISED_BLACK = 16  # analogue transfers leave bars up to so much above black
_LEAST_EDGE = 3.0
_VISIBLE = 12.0
_RINGING_LINES = 8
_RINGING_SHARE = 0.3


class Bars(NamedTuple):
    """In luma lines."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


def find_bars(frames: Iterable[Frame], *, keep_overlays: bool = True) -> Bars:
    """The bars that all frames share, in one pass. Frames of another size than the first are passed over.

    A bar ends at a straight edge, so a dark scene, a fade or a title on black has none by itself, and takes none
    away. A logo or a subtitle in a bar counts as picture, unless `keep_overlays` is off.
    """
    size = None
    levels: list[np.ndarray] = []
    for frame in frames:
        size = size or (frame.height, frame.width)
        if size == (frame.height, frame.width):
            luma = working_planes(frame)[0].astype(np.float32)
            luma -= 0 if frame.colour.full_range or frame.layout.rgb else 16
            own = [_line_levels(luma), _line_levels(cv2.transpose(luma))]
            levels = [np.maximum(*pair) for pair in zip(own, levels or own)]
    return Bars(*(_bar(lines[0, ::way], lines[1, ::way], keep_overlays) for lines in levels for way in (1, -1)))


def _line_levels(luma: np.ndarray) -> np.ndarray:
    """For each row: the level that a third of it reaches, and that of its brightest spot."""
    runs = cv2.resize(luma, (max(luma.shape[1] // _RUN, 1), len(luma)), interpolation=cv2.INTER_AREA)
    return np.sort(runs, axis=1)[:, [2 * runs.shape[1] // 3, -1]].T


def _bar(broad: np.ndarray, brightest: np.ndarray, keep_overlays: bool) -> int:
    """From the levels of the lines, the outermost first."""
    black = broad[:2].min()
    lit = np.flatnonzero(broad > black + _LEAST_EDGE)
    if black > _RAISED_BLACK or not len(lit):
        return 0
    # The block that holds the edge rings, faintly beside the edge's own height.
    near = broad[lit[0] : lit[0] + _RINGING_LINES] - black
    edge = int(lit[0] + np.argmax(near > min(_RINGING_SHARE * near.max(), _VISIBLE)))
    height = broad[edge : edge + 3].max() - black
    if broad[max(edge - 3, 0)] - black > _RINGING_SHARE * height or height < max(near.max() / 2, 2 * _LEAST_EDGE):
        return 0  # a gradient, such as a night sky
    if np.median(brightest[: max(edge - _RINGING_LINES, 1)]) > black + _VISIBLE and edge > 4 * _RINGING_LINES:
        return 0  # lights all over the dark, as no logo is
    if not keep_overlays:
        return edge
    allowed = np.full(edge, np.median(brightest[: edge + 1]).clip(None, black + _VISIBLE) + _VISIBLE)
    allowed[-_RINGING_LINES:] += _RINGING_SHARE * (brightest[edge : edge + 3].max() - black)
    return int(np.append(brightest[:edge] > allowed, True).argmax())
