"""Black bars around the picture."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.core.frame import Frame, working_luma

_RUN = 8  # pixels along a line that are averaged, so that noise does not count as picture
_RAISED_BLACK = 16  # analogue transfers leave bars up to so much above black
_LEAST_EDGE = 3.0
_VISIBLE = 12.0
_RINGING_LINES = 8
_RINGING_SHARE = 0.3
_RIM_LINES = 3  # over which a scaled or analogue picture fades in
_SIGNAL_LINES, _LEAST_BROADCAST_LINES = 4, 240


class Bars(NamedTuple):
    """In luma lines."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


def find_bars(frames: Iterable[Frame], *, keep_overlays: bool = True) -> Bars:
    """The bars that all frames share, in one pass. Frames of another size than the first are passed over.

    A bar ends at a straight edge, so a dark scene, a fade or a title on black has none by itself, and takes none
    away. A logo or a subtitle in a bar counts as picture, unless `keep_overlays` is off. The dark rim of a picture,
    and the lines of data above it, count as bar.
    """
    size = None
    levels: list[np.ndarray] = []
    darkest, steps, count = np.zeros(_SIGNAL_LINES), np.zeros(3 * _SIGNAL_LINES), 0
    for frame in frames:
        size = size or (frame.height, frame.width)
        if size == (frame.height, frame.width):
            luma = working_luma(frame).astype(np.float32)
            luma -= 0 if frame.colour.full_range or frame.layout.rgb else 16
            own = [_line_levels(luma), _line_levels(cv2.transpose(luma))]
            levels = [np.maximum(*pair) for pair in zip(own, levels or own)]
            if len(luma) >= _LEAST_BROADCAST_LINES:
                darkest = np.maximum(darkest, np.percentile(luma[:_SIGNAL_LINES], 25, axis=1))
                steps, count = steps + np.abs(np.diff(luma[: len(steps) + 1], axis=0)).mean(axis=1), count + 1
    sides = [lines[:, ::way] for lines in levels for way in (1, -1)]
    if not keep_overlays or not sides:
        return Bars(*(_bar(lines, False) for lines in sides))
    signal = _signal_lines(darkest, steps / max(count, 1))
    return Bars(_cut(sides[0], signal), *(_cut(lines, 0) for lines in sides[1:]))


def _signal_lines(darkest: np.ndarray, steps: np.ndarray) -> int:
    """Captions and the wide-screen signal are dashes on black, which have nothing in common with the lines below."""
    breaks = np.flatnonzero(steps[:_SIGNAL_LINES] > max(2 * _VISIBLE, 5 * np.median(steps[_SIGNAL_LINES:])))
    return max((int(at) + 1 for at in breaks if darkest[: at + 1].max() <= _RAISED_BLACK), default=0)


def _cut(lines: np.ndarray, signal: int) -> int:
    """Rims and signals end on an even line, since a crop cannot split the lines of chroma."""
    bar = signal + _bar(lines[:, signal:], True)
    near = lines[:, bar : bar + _RIM_LINES + 2] - lines[0, :2].min()
    is_dim = (near[:, :_RIM_LINES] < near[:, -2:].min(axis=1, keepdims=True) / 3).all(axis=0)
    rim = int(np.append(is_dim, False).argmin()) if bar > signal and near[0, -1] > 4 * _VISIBLE else 0
    is_ragged = rim or (signal and bar == signal and lines[1, :signal].max() > _RAISED_BLACK + _VISIBLE)
    return bar + rim + (bar + rim) % 2 * bool(is_ragged)


def _line_levels(luma: np.ndarray) -> np.ndarray:
    """For each row: the level that a third of it reaches, and that of its brightest spot."""
    runs = cv2.resize(luma, (max(luma.shape[1] // _RUN, 1), len(luma)), interpolation=cv2.INTER_AREA)
    return np.sort(runs, axis=1)[:, [2 * runs.shape[1] // 3, -1]].T


def _bar(lines: np.ndarray, keep_overlays: bool) -> int:
    """From the levels of the lines, the outermost first."""
    broad, brightest = lines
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
