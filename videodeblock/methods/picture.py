"""A frame in the form that methods work on."""

import threading
from collections.abc import Callable, Hashable
from copy import copy
from typing import Any, TypeVar

import numpy as np

from videodeblock.colour import JPEG_COLOUR
from videodeblock.compiled import kernel
from videodeblock.compiled.tile import magnitude, total
from videodeblock.compiled.tile_io import load
from videodeblock.constraints.block_dct import pad_to_grid
from videodeblock.constraints.quantization_set import QuantizationSet
from videodeblock.frame import Frame
from videodeblock.quantization.uniform import uniform_quantization

Planes = tuple[np.ndarray, ...]
T = TypeVar("T")

_UNKNOWN_STEP = 4.0
_COMBED_SHARE = 0.004


class Picture:
    """Y, or Y, U and V, as float32 on the 8-bit scale, padded to whole blocks of the coding grid."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.quantization = frame.quantization or uniform_quantization(frame, _UNKNOWN_STEP)
        self.factors = frame.layout.factors
        """The subsampling of each plane, down and across."""
        sets, samples = [], []
        for plane, known, factors in zip(working_planes(frame), self.quantization.planes, self.factors):
            top, left = (margin // factor for margin, factor in zip(self.quantization.margin, factors))
            visible = slice(top, top + plane.shape[0]), slice(left, left + plane.shape[1])
            samples.append(pad_to_grid(plane, known.modes.shape, (top, left)))
            sets.append(
                QuantizationSet(
                    samples[-1].astype(np.float32, order="C", copy=False), known, self.quantization.dead_zones, visible
                )
            )
        self.sets = tuple(sets)
        """Each plane's own quantization set."""
        self.planes: Planes = tuple(bounds.decoded for bounds in sets)
        """Shared with other frames' windows: never write to them."""
        self.samples: Planes = tuple(samples)
        """The same as uint8 where that is exact, which is quicker to fetch from memory."""
        self.fields = 2 if frame.interlaced and _combed_share(self.planes[0]) > _COMBED_SHARE else 1
        """2 if the two fields show different moments."""
        self._memo: dict[Hashable, list[Any]] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Computes a value the first time that any thread asks for it."""
        entry = self._memo.setdefault(key, [threading.Lock()])
        with entry[0]:
            if len(entry) == 1:
                entry.append(compute())
        return entry[1]

    def with_planes(self, planes: Planes) -> "Picture":
        """The same frame and sets with an estimate in place of the decoded planes."""
        other = copy(self)
        other.planes, other.samples, other._memo = planes, planes, {}
        return other

    def by_field(self, step: Callable[[np.ndarray], np.ndarray], plane: np.ndarray) -> np.ndarray:
        """Applies a spatial filter so that it never mixes two fields."""
        if self.fields == 1:
            return step(plane)
        woven = np.empty_like(plane)
        for parity in range(2):
            woven[parity::2] = step(np.ascontiguousarray(plane[parity::2]))
        return woven

    def to_frame(self, estimate: Planes) -> Frame:
        """Crops and rounds an estimate. This is also the projection onto the range of sample values."""
        layout = self.frame.layout
        planes = [plane[bounds.visible] for plane, bounds in zip(estimate, self.sets)]
        if layout.rgb:
            rgb = JPEG_COLOUR.to_rgb(np.dstack(planes))
            planes = [rgb[..., 1], rgb[..., 2], rgb[..., 0]]
        rounded = [np.empty_like(plane, order="C") for plane in self.frame.planes[: layout.components]]
        for plane, samples in zip(planes, rounded):
            _round(np.require(plane, np.float32, ("C", "W")), 2.0 ** (layout.depth - 8), 2.0**layout.depth - 1, samples)
        return self.frame.with_planes([*rounded, *(alpha.copy() for alpha in self.frame.planes[layout.components :])])


def working_planes(frame: Frame) -> list[np.ndarray]:
    """The frame's Y, U and V on the 8-bit scale."""
    layout = frame.layout
    planes = list(frame.planes[: layout.components])
    if layout.depth > 8:
        planes = [plane.astype(np.float32) / 2 ** (layout.depth - 8) for plane in planes]
    if layout.rgb:
        planes = list(np.moveaxis(JPEG_COLOUR.to_ycbcr(np.dstack([planes[2], planes[0], planes[1]])), 2, 0))
    return planes


@kernel
def _round(plane: np.ndarray, scale: float, peak: float, samples: np.ndarray) -> None:
    factor, most = np.float32(scale), np.float32(peak)
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            samples[y, x] = np.int32(min(max(plane[y, x] * factor, np.float32(0)), most) + np.float32(0.5))


@kernel
def _combed_share(luma: np.ndarray) -> float:
    """The share of blocks in which lines differ more from the other field's than from their own."""
    combed, rows, columns = 0, luma.shape[0] // 8 - 1, luma.shape[1] // 8
    for row in range(rows):
        for column in range(columns):
            block = load(luma, 8 * row, 8 * column, 1)
            between = total(magnitude(block - load(luma, 8 * row + 1, 8 * column, 1)))
            within = total(magnitude(block - load(luma, 8 * row + 2, 8 * column, 1)))
            combed += between > within + 48
    return combed / (rows * columns)
