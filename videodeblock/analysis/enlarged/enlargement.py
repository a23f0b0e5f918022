"""Takes the frames of an enlarged copy to the size at which they were first coded, and their correction back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from videodeblock.analysis.enlarged.scaling import Axis, descale, enlarge
from videodeblock.core.frame import Frame

_LEAST_OVERLAY = 4.0  # rms, of detail that is too fine for the first size
_OVERLAY_OVER_NOISE = 3.0
_OVERLAY_REACH = 5  # first samples, over which an overlay rings when it is shrunk


@dataclass(frozen=True)
class Enlargement:
    shape: tuple[int, int]
    """Of the copy's luma."""
    down: Axis
    across: Axis
    kernel: str = "bicubic"

    @property
    def native_size(self) -> tuple[int, int]:
        """Width and height of the part of the first picture that the copy shows."""
        width, height = (round((axis.stop - axis.start) / axis.scale) for axis in (self.across, self.down))
        return width, height

    def shrink(self, frame: Frame) -> Frame:
        """The first picture, whose block grid starts at its corner. It has no quantization yet."""
        factors = [*frame.layout.factors, (1, 1)]
        planes = [descale(plane, *self._axes(pair), self.kernel) for plane, pair in zip(frame.planes, factors)]
        samples = (np.rint(plane).clip(0, 2**frame.layout.depth - 1).astype(frame.planes[0].dtype) for plane in planes)
        return replace(frame, planes=tuple(samples), quantization=None, interlaced=False, source=None)

    def shrink_luma(self, luma: np.ndarray) -> np.ndarray:
        return descale(luma, self.down, self.across, self.kernel)

    def correct(
        self, planes: Sequence[np.ndarray], changes: Sequence[np.ndarray], factors: Sequence[tuple[int, int]]
    ) -> list[np.ndarray]:
        """The copy's planes on the 8-bit scale, plus the enlarged changes to the first picture's.

        Whatever was added after the enlargement stays as it is.
        """
        share, corrected = 1 - self._overlays(planes[0]), []
        for plane, change, pair in zip(planes, changes, factors):
            down, across = self._axes(pair)
            change = change * cv2.resize(share, change.shape[::-1], interpolation=cv2.INTER_AREA)
            corrected.append(plane.astype(np.float32))
            corrected[-1][down.start : down.stop, across.start : across.stop] += enlarge(
                change, down, across, self.kernel
            )
        return corrected

    def spread(self, blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """A value for each block of the first picture, as one for each block of the copy."""
        rows, columns = (
            ((8 * np.arange(count) + 4 - axis.origin) / axis.scale // 8).astype(int).clip(0, most - 1)
            for axis, count, most in zip((self.down, self.across), shape, blocks.shape)
        )
        return blocks[rows][:, columns]

    def finer_detail(self, luma: np.ndarray) -> np.ndarray:
        """Within the picture: what no enlargement of the first size can hold."""
        shown = luma[self.down.start : self.down.stop, self.across.start : self.across.stop]
        return shown - enlarge(self.shrink_luma(luma), self.down, self.across, self.kernel)

    def _overlays(self, luma: np.ndarray) -> np.ndarray:
        """For each first sample: 1 under a logo or a subtitle, and 0 away from them."""
        down, across = self.down, self.across
        box = round(3 * across.scale) | 1, round(3 * down.scale) | 1
        energy = cv2.blur(np.square(self.finer_detail(luma)), box)
        rows, columns = (
            (axis.origin - axis.start + (np.arange(axis.samples) + 0.5) * axis.scale).astype(int).clip(0, length - 1)
            for axis, length in zip((down, across), energy.shape)
        )
        rms = np.sqrt(np.maximum(energy[rows][:, columns], 0))
        least = max(_LEAST_OVERLAY, _OVERLAY_OVER_NOISE * float(np.quantile(rms[::4, ::4], 0.75)))
        found = cv2.dilate(np.clip(rms / least - 1, 0, 1), np.ones((_OVERLAY_REACH, _OVERLAY_REACH), np.uint8))
        return cv2.blur(found, (3, 3))

    def _axes(self, factors: tuple[int, int]) -> tuple[Axis, Axis]:
        return self.down.subsampled(factors[0]), self.across.subsampled(factors[1])
