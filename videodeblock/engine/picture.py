"""A frame in the form that methods work on."""

import operator
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from videodeblock.analysis.scan.combing import is_combed
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.constraints.quantization_set import QuantizationSet
from videodeblock.core.colour import JPEG_COLOUR
from videodeblock.core.frame import Frame, working_planes
from videodeblock.core.layout import at_depth
from videodeblock.core.quantization import INTRA, Quantization
from videodeblock.engine.memo import Memo, T
from videodeblock.engine.packed import PackedPlanes
from videodeblock.simd import kernel
from videodeblock.simd.block_dct import pad_to_grid

Planes = tuple[np.ndarray, ...]

_UNKNOWN_STEP = 4.0


class Picture(Memo):
    """Y, or Y, U and V, as float32 on the 8-bit scale, padded to whole blocks of the coding grid."""

    def __init__(self, frame: Frame, *, _shares: bool = False, _packs: bool = False) -> None:
        """It shares the frame's planes, where they fill the grid, only if nobody will write to them."""
        self.frame, self._packs = frame, _packs
        self.quantization = frame.quantization or uniform_quantization(frame, _UNKNOWN_STEP)
        self.picture_type = frame.picture_type
        """Under estimated quantization it is the first encoder's. The pixels tell only whether that was intra."""
        if frame.quantization and frame.quantization.kind == "estimated":
            self.picture_type = "I" if frame.quantization.planes[0].has(INTRA).all() else "P"
        self.factors = frame.layout.factors
        """The subsampling of each plane, down and across."""
        sets = []
        for plane, known, factors in zip(working_planes(frame), self.quantization.planes, self.factors):
            top, left = (margin // factor for margin, factor in zip(self.quantization.margin, factors))
            visible = slice(top, top + plane.shape[0]), slice(left, left + plane.shape[1])
            fits = plane.shape == (8 * len(known.modes), 8 * known.modes.shape[1])
            samples = plane if _shares and fits else pad_to_grid(plane, known.modes.shape, (top, left))
            sets.append(QuantizationSet(samples, known, self.quantization.dead_zones, visible))
        self.sets = tuple(sets)
        """Each plane's own quantization set."""
        self.samples: Sequence[np.ndarray] = tuple(bounds.samples for bounds in sets)
        """`planes` as uint8 where that is exact, which is quicker to fetch from memory."""
        if _shares and self.samples[0].dtype == np.uint8 and self.samples[0].shape[1] == frame.width:
            own = [bounds.samples[bounds.visible] for bounds in sets]
            self.frame = frame.with_planes([*own, *frame.planes[len(own) :]])  # so that 1080 lines are not kept twice
        self.geometry = frame.format, frame.planes[0].shape, self.samples[0].shape
        self.is_restored = False
        self.fields = 2 if frame.interlaced and is_combed(sets[0].decoded) else 1
        """2 if the two fields show different moments."""
        super().__init__()

    @property
    def planes(self) -> Planes:
        """Shared with other frames' windows: never write to them."""
        return tuple(self.samples if self.is_restored else (bounds.decoded for bounds in self.sets))

    def holds(self, estimate: Planes) -> bool:
        """Whether these are its very planes, or the first of them, which no method has changed."""
        own = self.samples if self.is_restored else (bounds.decoded for bounds in self.sets)
        return all(map(operator.is_, estimate, own))

    def with_planes(self, planes: Sequence[np.ndarray]) -> "Picture":
        """The same frame and sets with an estimate in place of the decoded planes."""
        other = copy(self)
        other.samples, other.is_restored, other._memo = planes, True, {}
        return other

    def packed(self) -> "Picture":
        """An estimate as a huge window keeps it for other frames. Any other window keeps it as it is."""
        return self.with_planes(PackedPlanes(self.samples)) if self._packs else self

    def unpacked(self) -> "Picture":
        return self.with_planes(self.planes) if self._packs else self

    def cheaply(self, key: Hashable, compute: Callable[[], T]) -> T:
        """As `once`, for a value that a huge window had better compute again than keep."""
        return compute() if self._packs else self.once(key, compute)

    def with_quantization(self, quantization: Quantization) -> "Picture":
        """The same planes under another account of their coding, on the same grid."""
        other = copy(self)
        other.quantization, other._memo = quantization, {}
        other.sets = tuple(
            bounds.under(known, quantization.dead_zones) for bounds, known in zip(self.sets, quantization.planes)
        )
        return other

    def by_field(self, step: Callable[[np.ndarray], np.ndarray], plane: np.ndarray) -> np.ndarray:
        """Applies a spatial filter so that it never mixes two fields."""
        if self.fields == 1:
            return step(plane)
        woven = np.empty_like(plane)
        for parity in range(2):
            woven[parity::2] = step(np.ascontiguousarray(plane[parity::2]))
        return woven

    def to_frame(self, estimate: Planes, depth: int | None = None) -> Frame:
        """Crops and rounds an estimate, to the frame's own depth by default. This also projects it onto the range."""
        frame, layout = self.frame, self.frame.layout
        depth = depth or layout.depth
        planes = [plane[bounds.visible] for plane, bounds in zip(estimate, self.sets)]
        if layout.rgb:
            rgb = JPEG_COLOUR.to_rgb(np.dstack(planes))
            planes = [rgb[..., 1], rgb[..., 2], rgb[..., 0]]
        shifted, stretched = 2.0 ** (depth - 8), (2**depth - 1) / (2**layout.depth - 1) * 2.0 ** (layout.depth - 8)
        planes += [alpha / 2 ** (layout.depth - 8) for alpha in frame.planes[layout.components :]]
        rounded = [np.empty(plane.shape, np.uint8 if depth == 8 else np.uint16) for plane in planes]
        for component, (plane, samples) in enumerate(zip(planes, rounded)):
            # Full scale stays full scale, and limited range and the middle of chroma move by whole bits.
            is_full = layout.rgb or component == layout.components or (frame.colour.full_range and not component)
            _round(
                np.require(plane, np.float32, ("C", "W")), stretched if is_full else shifted, 2.0**depth - 1, samples
            )
        return replace(frame, planes=tuple(rounded), format=at_depth(frame.format, depth))


@kernel
def _round(plane: np.ndarray, scale: float, peak: float, samples: np.ndarray) -> None:
    factor, most = np.float32(scale), np.float32(peak)
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            samples[y, x] = np.int32(min(max(plane[y, x] * factor, np.float32(0)), most) + np.float32(0.5))
