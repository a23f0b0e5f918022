"""An interlaced frame in the form that the deinterlacer works on, and its two fields."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.core.frame import Frame, working_planes
from videodeblock.engine.memo import Memo
from videodeblock.engine.picture import Picture
from videodeblock.engine.restore import unchanged
from videodeblock.methods.deinterlacer.estimate import LEVEL, Planes

CONTEXT = 4  # hints for each block about its own frame


_TYPE_CODES = {"I": 12, "P": 0, "B": -12}


class Interlaced(Memo):
    """A frame of two fields. Make one for each frame: it keeps the work that the fields around it share.

    The coded lines of a frame that `is_restored` may be improved further, unless it was never compressed.
    """

    def __init__(self, frame: Frame, top_first: bool, is_restored: bool) -> None:
        self.frame, self.top_first = frame, top_first
        self.all_lines = is_restored and frame.quantization is not None
        self.factors = frame.layout.factors
        self.geometry = frame.format, frame.height, frame.width, top_first
        self._grids = frame.layout.grids(frame.height, frame.width)
        super().__init__()

    @classmethod
    def of(cls, frame: Frame, bottom_first: bool) -> "Interlaced":
        return cls(frame, not bottom_first, bool(frame.cleaning and frame.cleaning.changed))

    @property
    def planes(self) -> Planes:
        """Woven, in an estimate's form."""
        return self.once("planes", lambda: tuple(map(_padded, working_planes(self.frame), self._grids)))

    def context(self, component: int) -> np.ndarray:
        """`rows × columns × CONTEXT` codes: the block's step, the frame's type, and what has smoothed it."""
        known, (rows, columns) = self.frame.quantization, self._grids[component]
        context = np.zeros((rows, columns, CONTEXT), np.float32)
        context[..., 0], context[..., 1] = -40, 16 * self.all_lines
        if known:
            logs = known.planes[component].log_steps.take(known.planes[component].table_index)
            context[..., 0] = 12 * (cv2.resize(logs, (columns, rows), interpolation=cv2.INTER_NEAREST) - 3.3)
            context[..., 2:] = 16 * known.loop_filtered, _TYPE_CODES[self.frame.picture_type]
        return context


class Field(NamedTuple):
    frame: Interlaced
    is_second: bool

    @property
    def parity(self) -> int:
        """0 for a top field, whose lines are the even ones."""
        return int(self.is_second == self.frame.top_first)

    def to_frame(self, planes: Planes, depth: int | None) -> Frame:
        """An estimate as this field's whole frame, which lasts half as long as the woven one."""
        woven, layout = self.frame.frame, self.frame.frame.layout
        alpha = [_bobbed_alpha(plane, self.parity) for plane in woven.planes[layout.components :]]
        half = woven.duration / 2
        whole = replace(
            woven,
            planes=(*woven.planes[: layout.components], *alpha),
            time=woven.time + half * self.is_second,
            duration=half,
            quantization=None,
            interlaced=False,
            source=None,
            captions=b"" if self.is_second else woven.captions,
        )
        whole = Picture(whole, _shares=True).to_frame(tuple(plane * np.float32(1 / LEVEL) for plane in planes), depth)
        if layout.rgb and not self.frame.all_lines:  # the way through YCbCr and back is not exact
            for plane, coded in zip(whole.planes, unchanged(woven, depth).frame.planes):
                plane[self.parity :: 2] = coded[self.parity :: 2]
        return whole


def _bobbed_alpha(alpha: np.ndarray, parity: int) -> np.ndarray:
    """Each missing line is the mean of the two beside it."""
    bobbed = cv2.filter2D(alpha, -1, np.array([0.5, 0, 0.5]))
    bobbed[parity::2] = alpha[parity::2]
    return bobbed


def _padded(plane: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """Each field repeats its own last line."""
    height, width = plane.shape
    scaled = plane * np.uint16(LEVEL) if plane.dtype == np.uint8 else np.rint(plane * LEVEL).clip(0, 65535)
    fine = np.ascontiguousarray(scaled, np.uint16)
    if fine.shape == (8 * grid[0], 8 * grid[1]):
        return fine
    lines = np.arange(8 * grid[0])
    lines = np.minimum(lines, np.maximum(height - 1 - (lines - height + 1) % 2, 0))
    return np.pad(fine[lines], ((0, 0), (0, 8 * grid[1] - width)), "edge")
