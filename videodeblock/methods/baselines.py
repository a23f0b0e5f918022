"""The short methods that the others are measured against."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.engine.method import Method, PlaneMethod, option
from videodeblock.engine.noise import Q1_STEP, noise_steps
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.shifted_dct import threshold_shifted
from videodeblock.engine.window import Window
from videodeblock.simd.block_dct import is_boundary, per_pixel

_GAUSSIAN = np.array([0.2741, 0.4518, 0.2741], np.float32)


def _low_pass(picture: Picture, plane: np.ndarray) -> np.ndarray:
    return picture.by_field(lambda field: cv2.sepFilter2D(field, -1, _GAUSSIAN, _GAUSSIAN), plane)


@dataclass(frozen=True)
class Unchanged(Method):
    """Leaves the frames as decoded."""

    changes_nothing = True

    def restore(self, window: Window, estimate: Planes) -> Planes:
        return estimate


@dataclass(frozen=True)
class Lowpass(PlaneMethod):
    """A 3×3 Gaussian on the pixels at block boundaries (Reeve and Lim)."""

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        rows, columns = (is_boundary(side) for side in plane.shape)
        return np.where(rows[:, None] | columns, _low_pass(picture, plane), plane)


@dataclass(frozen=True)
class Zakhor(PlaneMethod):
    """A 3×3 low-pass filter, alternating with projection onto the quantization set (Zakhor)."""

    iterations: int = option(1, "filterings, each followed by the projection", low=1)

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        for _ in range(self.iterations):
            plane = picture.sets[component].project(_low_pass(picture, plane), loose=1)
        return plane


@dataclass(frozen=True)
class Pocs(PlaneMethod):
    """Projections onto the quantization set and a bound on the steps across block boundaries (Yang)."""

    iterations: int = option(5, "rounds of all projections", low=1)

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        bounds = picture.sets[component]
        fields = [np.s_[parity :: picture.fields] for parity in range(picture.fields)]
        limits = [[_inner_step_norm(lines) for lines in (bounds.decoded[at], bounds.decoded[at].T)] for at in fields]
        for _ in range(self.iterations):
            plane = plane.copy()
            for at, (down, across) in zip(fields, limits):
                limit_boundary_steps(plane[at].T, across)
                limit_boundary_steps(plane[at], down)
            plane = bounds.project(plane, loose=1).clip(0, 255)
        return plane


def _inner_step_norm(lines: np.ndarray) -> float:
    """What the norm of the steps across boundaries would be, were they like the steps within blocks."""
    steps = np.diff(lines, axis=0)
    return float(np.mean([np.linalg.norm(steps[phase::8][: len(lines) // 8 - 1]) for phase in range(7)]))


def limit_boundary_steps(lines: np.ndarray, limit: float) -> None:
    """Projects, in place, onto the pictures whose steps between rows of blocks have at most this norm."""
    above, below = lines[7:-1:8], lines[8::8]
    steps = below - above
    if (norm := np.linalg.norm(steps)) > limit:
        above += steps * (1 - limit / norm) / 2
        below -= steps * (1 - limit / norm) / 2


@dataclass(frozen=True)
class Cls(PlaneMethod):
    """Constrained least squares: near the decoded picture, with little high-pass energy (Yang)."""

    smoothness: float = option(0.1, "the weight of the Laplacian's energy, for steps as coarse as table Q1")
    iterations: int = option(10, "gradient steps, each followed by the projection", low=1)

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        weight = self.smoothness * per_pixel((noise_steps(picture, component) / Q1_STEP) ** 2)
        rate = 2 / (2 + 64 * weight)  # the squared Laplacian's largest eigenvalue is 64
        given = plane
        for _ in range(self.iterations):
            roughness = picture.by_field(lambda field: cv2.Laplacian(cv2.Laplacian(field, -1), -1), plane)
            plane = picture.sets[component].project(plane - rate * (plane - given + weight * roughness), loose=1)
        return plane


@dataclass(frozen=True)
class Shrink(PlaneMethod):
    """Hard thresholding in shifted block DCTs, then projection onto the quantization set."""

    threshold: float = option(0.55, "in quantizer steps")
    narrow: float = option(0.5, "how much of each interval the projection keeps", high=1)
    shifts: int = option(16, "how many shifted grids", choices=(4, 8, 16, 32, 64))

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        thresholds = self.threshold * noise_steps(picture, component)
        return picture.sets[component].project(threshold_shifted(picture, plane, thresholds, self.shifts), self.narrow)
