"""Bierling's hierarchical block matcher, with the parameters of the multiframe paper's Table I."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from videodeblock.simd import inlined, kernel


class Level(NamedTuple):
    displacement: int
    window: int
    filter: int
    step: int
    subdivisions: int
    """4 for quarter-pixel accuracy."""


TABLE_I = (Level(13, 64, 5, 14, 1), Level(5, 28, 5, 6, 1), Level(2, 12, 3, 3, 4))


@dataclass(frozen=True)
class Bierling:
    """Each level searches around the one before, on filtered pictures, for the least mean absolute difference."""

    levels: tuple[Level, ...] = TABLE_I

    def prepare(self, luma: np.ndarray) -> list[np.ndarray]:
        """For each level, the padded picture at every fractional position."""
        prepared = []
        for level in self.levels:
            filtered = cv2.GaussianBlur(luma, (level.filter,) * 2, (level.filter / 2) ** 0.5)
            padded = np.pad(filtered, self._margin, "edge")
            taps = [np.array([0, 1 - part, part]) for part in np.arange(level.subdivisions) / level.subdivisions]
            prepared.append(
                np.array([[cv2.convertScaleAbs(cv2.sepFilter2D(padded, -1, x, y)) for x in taps] for y in taps])
            )
        return prepared

    def match(self, frame: list[np.ndarray], other: list[np.ndarray]) -> np.ndarray:
        height, width = (side - 2 * self._margin for side in frame[0].shape[2:])
        vectors: np.ndarray = np.zeros((1, 1, 2), np.float32)
        for level, first, second in zip(self.levels, frame, other):
            vectors = cv2.resize(
                vectors, (-(-width // level.step), -(-height // level.step)), interpolation=cv2.INTER_LINEAR
            )
            search_grid(first[0, 0], second, self._margin, level.displacement, level.window, vectors)
        return vectors

    @property
    def _margin(self) -> int:
        return sum(level.displacement + 2 for level in self.levels) + max(level.window for level in self.levels) // 2


@inlined
def _distance(
    frame: np.ndarray, other: np.ndarray, top: int, left: int, window: int, dx: int, dy: int, enough: int
) -> int:
    """For a displacement in subdivisions of a pixel. It gives up once the sum passes `enough`."""
    parts = len(other)
    moved = other[dy % parts, dx % parts]
    distance = 0
    for line in range(top, top + window):
        ours, theirs = frame[line, left : left + window], moved[line + dy // parts, left + dx // parts :]
        line_sum = np.int32(0)
        for column in range(len(ours)):
            line_sum = np.int32(line_sum + abs(np.int32(np.int32(ours[column]) - np.int32(theirs[column]))))
        distance += int(line_sum)
        if distance >= enough:
            break
    return distance


@kernel
def search_grid(
    frame: np.ndarray, other: np.ndarray, margin: int, reach: int, window: int, vectors: np.ndarray
) -> None:
    """Tries every whole displacement within `reach` of each vector, then the fractions around the best."""
    rows, columns, _ = vectors.shape
    parts = len(other)
    for row in range(rows):
        top = margin + int((row + 0.5) * (frame.shape[0] - 2 * margin) / rows) - window // 2
        for column in range(columns):
            left = margin + int((column + 0.5) * (frame.shape[1] - 2 * margin) / columns) - window // 2
            best_x, best_y = parts * round(vectors[row, column, 0]), parts * round(vectors[row, column, 1])
            best = _distance(frame, other, top, left, window, best_x, best_y, 1 << 40)
            for stride, extent in ((parts, reach * parts), (1, parts - 1)):
                centre_x, centre_y = best_x, best_y
                for dy in range(centre_y - extent, centre_y + extent + 1, stride):
                    for dx in range(centre_x - extent, centre_x + extent + 1, stride):
                        distance = _distance(frame, other, top, left, window, dx, dy, best)
                        if distance < best:
                            best, best_x, best_y = distance, dx, dy
            vectors[row, column, 0], vectors[row, column, 1] = best_x / parts, best_y / parts
