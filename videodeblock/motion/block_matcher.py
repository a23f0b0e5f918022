"""Bierling's hierarchy of block matches, tuned: a pyramid, inherited candidates and gradient refinement."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.motion.pyramid import MARGIN, Pyramid, build_pyramid, level_of
from videodeblock.motion.warp import PATCH, sample
from videodeblock.simd import inlined, kernel
from videodeblock.simd.tile import Tile, magnitude, total, totals
from videodeblock.simd.tile_io import load, window_distance

_TOP_RANGE = 6
_DESCENT_STEPS = 6
_BEND_COST = 12  # in absolute differences, for each pixel that a vector departs from its parent's
_DAMPING = np.float32(250)  # holds flat blocks to the vectors around them
_LONGEST_STEP = 0.75
_SIMILAR = 0.55  # pixels; blocks whose vectors differ by more hardly share their evidence
_NEAR = 0.4  # the weight of the block next door
_GAIN = 0.8  # central differences understate fine detail, so a full step overshoots
_MISMATCH = np.float32(50 * 64)  # the squared differences at which a block's evidence counts half
_RIVAL = 1.0  # pixels; a vector that differs by less is left to the gradients
_RIVAL_MARGIN, _RIVAL_SHARE = np.float32(60), np.float32(0.9)  # a rival must match better than noise could make it


@dataclass(frozen=True)
class BlockMatcher:
    """Matches 16×16 windows every 8 pixels down a pyramid to `finest_level`, and refines by gradients from there.

    `refinements` counts the steps at full size; each coarser level takes one.
    """

    finest_level: int = 0
    refinements: int = 2

    def prepare(self, luma: np.ndarray) -> Pyramid:
        return build_pyramid(
            np.require(luma if luma.dtype == np.uint8 else cv2.convertScaleAbs(luma), None, ("C", "W"))
        )

    def match(self, frame: Pyramid, other: Pyramid) -> np.ndarray:
        return _match(frame, other, self.finest_level, self.refinements)


@kernel
def _match(frame: Pyramid, other: Pyramid, finest_level: int, refinements: int) -> np.ndarray:
    top, whole = len(frame[1]) - 1, np.zeros((1, 1, 2), np.int64)
    finest = min(finest_level, top)
    for level in range(top, finest - 1, -1):
        parents, whole = whole, np.empty((*_grid(frame, level), 2), np.int64)
        _search(level_of(frame, level), level_of(other, level), parents, _TOP_RANGE * (level == top), whole)
    vectors = whole.astype(np.float32)
    for step in range(finest + refinements):
        level = max(finest - step, 0)
        tries_rivals = step == min(finest, 1)  # in the first step that has smaller blocks than the search, if any
        vectors = _pool(_normal_equations(level_of(frame, level), level_of(other, level), vectors, tries_rivals))
        if level:
            coarse, vectors = vectors, np.empty((*_grid(frame, level - 1), 2), np.float32)
            for row in range(vectors.shape[0]):
                for column in range(vectors.shape[1]):
                    for axis in range(2):
                        vectors[row, column, axis] = 2 * coarse[row >> 1, column >> 1, axis]
    return vectors


@inlined
def _grid(pyramid: Pyramid, level: int) -> tuple[int, int]:
    """Rows and columns of blocks."""
    return (pyramid[1][level, 0] + 7) // 8, (pyramid[1][level, 1] + 7) // 8


@kernel
def _search(frame: np.ndarray, other: np.ndarray, parents: np.ndarray, reach: int, vectors: np.ndarray) -> None:
    """Tries the vectors of parents and of finished neighbours, then all within `reach`, then descends."""
    rows, columns, _ = vectors.shape
    candidates = np.zeros((7 + (2 * reach + 1) ** 2, 2), np.int64)
    for row in range(rows):
        for column in range(columns):
            y, x = 8 * row + MARGIN - 4, 8 * column + MARGIN - 4
            count = _gather_candidates(parents, vectors, row, column, reach, candidates)
            parent_x, parent_y = candidates[0, 0], candidates[0, 1]
            best, best_x, best_y = 1 << 40, 0, 0
            for _ in range(1 + _DESCENT_STEPS):
                before = best
                for candidate in range(count):
                    dx = min(max(candidates[candidate, 0], -x), other.shape[1] - 16 - x)
                    dy = min(max(candidates[candidate, 1], -y), other.shape[0] - 16 - y)
                    cost = window_distance(frame, y, x, other, y + dy, x + dx)
                    cost += _BEND_COST * min(abs(dx - parent_x) + abs(dy - parent_y), 8)
                    if cost < best:
                        best, best_x, best_y = cost, dx, dy
                if best == before:
                    break
                count = 4
                for side in range(4):
                    candidates[side, 0] = best_x + (side == 0) - (side == 1)
                    candidates[side, 1] = best_y + (side == 2) - (side == 3)
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y


@inlined
def _gather_candidates(
    parents: np.ndarray, vectors: np.ndarray, row: int, column: int, reach: int, candidates: np.ndarray
) -> int:
    count = 0
    for corner in range(4):
        parent_row = min(max((row >> 1) + (corner >> 1) * (2 * (row & 1) - 1), 0), parents.shape[0] - 1)
        parent_column = min(max((column >> 1) + (corner & 1) * (2 * (column & 1) - 1), 0), parents.shape[1] - 1)
        dx, dy = parents[parent_row, parent_column, 0], parents[parent_row, parent_column, 1]
        count = _add_candidate(candidates, count, 2 * dx, 2 * dy)
    if row:
        count = _add_candidate(candidates, count, vectors[row - 1, column, 0], vectors[row - 1, column, 1])
    if column:
        count = _add_candidate(candidates, count, vectors[row, column - 1, 0], vectors[row, column - 1, 1])
    count = _add_candidate(candidates, count, 0, 0)
    if reach:
        for dy in range(-reach, reach + 1):
            for dx in range(-reach, reach + 1):
                candidates[count, 0], candidates[count, 1] = dx, dy
                count += 1
    return count


@inlined
def _add_candidate(candidates: np.ndarray, count: int, dx: int, dy: int) -> int:
    new = True
    for earlier in range(count):
        new &= (candidates[earlier, 0] != dx) | (candidates[earlier, 1] != dy)
    candidates[count, 0], candidates[count, 1] = dx, dy
    return count + new


@inlined
def _best_fit(
    block: Tile, other: np.ndarray, vectors: np.ndarray, row: int, column: int, tries_rivals: bool, patch: np.ndarray
) -> tuple[float, float, Tile]:
    """Its own vector or one from across the nearest corner, with its error. Wide windows blur where motion changes."""
    y, x = 8 * row + MARGIN, 8 * column + MARGIN
    best_x, best_y = vectors[row, column, 0], vectors[row, column, 1]
    error = block - sample(other, y + best_y, x + best_x, 0, 1, patch)
    if tries_rivals:
        own = total(magnitude(error))
        bar = (own - _RIVAL_MARGIN) * _RIVAL_SHARE
        for corner in range(1, 4):
            at_row, at_column = _towards(row, corner >> 1, len(vectors)), _towards(column, corner & 1, vectors.shape[1])
            dx, dy = vectors[at_row, at_column, 0], vectors[at_row, at_column, 1]
            differs = abs(dx - best_x) + abs(dy - best_y) > _RIVAL
            if differs and bar > 0 and _rough_cost(block, other, y + dy, x + dx) < own:
                gap = block - sample(other, y + dy, x + dx, 0, 1, patch)
                cost = total(magnitude(gap))
                if cost < bar:
                    best_x, best_y, error, bar = dx, dy, gap, cost
    return best_x, best_y, error


@inlined
def _rough_cost(block: Tile, other: np.ndarray, y: float, x: float) -> float:
    """At the nearest whole pixel, which is quick to fetch."""
    top, left = min(max(int(y + 0.5), 0), len(other) - 8), min(max(int(x + 0.5), 0), other.shape[1] - 8)
    return total(magnitude(block - load(other, top, left, 1)))


@inlined
def _towards(block: int, steps: int, blocks: int) -> int:
    """Away from the other half of its parent."""
    return min(max(block + steps * (2 * (block & 1) - 1), 0), blocks - 1)


@kernel
def _normal_equations(frame: np.ndarray, other: np.ndarray, vectors: np.ndarray, tries_rivals: bool) -> np.ndarray:
    """Each block's linearized match: xx, xy, yy, the two right-hand sides for its absolute vector, and that vector.

    A border of zeros lets every block have eight neighbours.
    """
    rows, columns, _ = vectors.shape
    equations = np.zeros((rows + 2, 7, columns + 2), np.float32)
    patch = np.zeros(PATCH, np.uint8)
    for row in range(rows):
        for column in range(columns):
            y, x = 8 * row + MARGIN, 8 * column + MARGIN
            dx, dy, error = _best_fit(load(frame, y, x, 1), other, vectors, row, column, tries_rivals, patch)
            across = (load(frame, y, x + 1, 1) - load(frame, y, x - 1, 1)) * 0.5
            down = (load(frame, y + 1, x, 1) - load(frame, y - 1, x, 1)) * 0.5
            xx, xy, yy, squares = totals((across * across, across * down, down * down, error * error))
            right_x, right_y = totals((across * error, down * error))
            xx, yy, weight = xx + _DAMPING, yy + _DAMPING, _MISMATCH / (_MISMATCH + squares)
            right_x, right_y = right_x + xx * dx + xy * dy, right_y + xy * dx + yy * dy
            terms = xx * weight, xy * weight, yy * weight, right_x * weight, right_y * weight, dx, dy
            for term in range(7):
                equations[row + 1, term, column + 1] = terms[term]
    return equations


@kernel
def _pool(equations: np.ndarray) -> np.ndarray:
    """Solves each block's equations together with those of the neighbours that move like it."""
    rows, columns = equations.shape[0] - 2, equations.shape[2] - 2
    solved = np.empty((rows, columns, 2), np.float32)
    weights, sums = np.empty(columns, np.float32), np.empty((5, columns), np.float32)
    for row in range(rows):
        own_x, own_y = equations[row + 1, 5, 1:], equations[row + 1, 6, 1:]
        sums.fill(0)
        for place in range(9):
            down, across = divmod(place, 3)
            closeness = np.float32(_NEAR ** (abs(down - 1) + abs(across - 1)))
            near_x, near_y = equations[row + down, 5, across:], equations[row + down, 6, across:]
            for column in range(columns):
                gap_x, gap_y = near_x[column] - own_x[column], near_y[column] - own_y[column]
                gap = (gap_x * gap_x + gap_y * gap_y) * np.float32(_SIMILAR**-2)
                weights[column] = closeness / (np.float32(1) + gap * gap)
            for term in range(5):
                values, summed = equations[row + down, term, across:], sums[term]
                for column in range(columns):
                    summed[column] += weights[column] * values[column]
        for column in range(columns):
            xx, xy, yy = np.float64(sums[0, column]), np.float64(sums[1, column]), np.float64(sums[2, column])
            scale = 1 / (xx * yy - xy * xy)
            step_x = (yy * sums[3, column] - xy * sums[4, column]) * scale - own_x[column]
            step_y = (xx * sums[4, column] - xy * sums[3, column]) * scale - own_y[column]
            solved[row, column, 0] = own_x[column] + _GAIN * min(max(step_x, -_LONGEST_STEP), _LONGEST_STEP)
            solved[row, column, 1] = own_y[column] + _GAIN * min(max(step_y, -_LONGEST_STEP), _LONGEST_STEP)
    return solved
