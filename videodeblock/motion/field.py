"""A motion field between two frames."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.motion.warp import invert_vectors, warp_blocks


@dataclass(frozen=True, eq=False)
class Motion:
    """Where each 8×8 block of one frame lies in another."""

    vectors: np.ndarray
    """`fields × rows × columns × 2` float32: x and y. With 2 fields, each moves by itself, in its own lines."""
    crossed: bool = False
    """Each field is matched with the other frame's opposite field."""
    factors: tuple[int, int] = (1, 1)
    """The subsampling of the planes that it moves, down and across. `vectors` are always luma's."""

    @property
    def shape(self) -> tuple[int, int]:
        """Of the planes that it moves."""
        fields, rows, columns, _ = self.vectors.shape
        return 8 * fields * rows // self.factors[0], 8 * columns // self.factors[1]

    def warp(self, plane: np.ndarray, minuend: np.ndarray | None = None) -> np.ndarray:
        """Aligns a plane of the other frame with this one, and takes it from `minuend` if there is one."""
        if {plane.shape, self.shape if minuend is None else minuend.shape} != {self.shape}:
            raise UsageError(f"this motion moves planes of shape {self.shape}")
        source = np.require(plane, np.uint8 if plane.dtype == np.uint8 else np.float32, ("C", "W"))
        minuend = np.require(np.empty((0, 0)) if minuend is None else minuend, np.float32, ("C", "W"))
        result = np.empty(self.shape, np.float32)
        warp_blocks(source, self.vectors, self.crossed, minuend, result, 0)
        return result

    @cached_property
    def inverse(self) -> "Motion":
        """The motion from the other frame back to this one."""
        vectors = np.empty_like(self.vectors)
        invert_vectors(self.vectors, self.crossed, vectors)
        return replace(self, vectors=vectors)

    def subsampled(self, down: int, across: int) -> "Motion":
        """The same motion for a chroma plane."""
        return replace(self, factors=(down, across))

    @property
    def block_vectors(self) -> np.ndarray:
        """One for each block of the planes that it moves, in their own pixels."""
        if self.factors == (1, 1):
            return self.vectors
        (down, across), (_, rows, columns, _) = self.factors, self.vectors.shape
        means = [resample(field, rows // down, columns // across) for field in self.vectors]
        return np.stack(means) / np.array([across, down], np.float32)


def resample(flow: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Brings vectors on any regular grid over a picture to another such grid."""
    if flow.shape[:2] == (rows, columns):
        return flow
    shrinking = flow.shape[0] > rows or flow.shape[1] > columns
    return cv2.resize(flow, (columns, rows), interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)


def warp_dense(plane: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """A bilinear warp by `fields × lines × columns × 2` vectors, one for each pixel."""
    fields, lines, columns, _ = flow.shape
    positions = np.dstack(np.meshgrid(np.arange(columns), np.arange(lines))).astype(np.float32)
    aligned = np.empty_like(plane)
    for parity in range(fields):
        x, y = np.moveaxis(positions + flow[parity], 2, 0)
        aligned[parity::fields] = cv2.remap(
            plane[parity::fields], x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
    return aligned
