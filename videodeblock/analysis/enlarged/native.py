"""Finds the size at which an enlarged copy was first coded.

Combs propose block grids along each side. A grid is believed only if the frames, sampled at its scale, have far fewer
DCT coefficients on it than beside it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from videodeblock.analysis.bars import find_bars
from videodeblock.analysis.damage import stated_step
from videodeblock.analysis.enlarged.combs import LEAST_SAMPLES, Combs, Grid
from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.analysis.enlarged.scaling import KERNELS, Axis
from videodeblock.analysis.statistics import busy_contrast, grid_contrast
from videodeblock.core.errors import UsageError
from videodeblock.core.frame import Frame, working_luma, working_planes

_LEAST_COMB = 2.5
_TRIAL_BLOCKS = 900
_STRETCHES = np.array([1, 12 / 11, 11 / 12, 10 / 11, 11 / 10, 4 / 3, 3 / 4])  # the usual pixel aspects
_MOST_STRETCH = 1.6

# Contrasts, in standard errors.
_PROMISING = 3.5  # along one side
_CERTAIN = 6.0  # along both
_IN_BUSY_BLOCKS = 4.0

_MOST_ECHO = 0.4
_BUSY_PER_CONTRAST = 0.3
_BUSY_PER_STEP = 0.3

Span = tuple[int, int]


class _Side:
    """The search down the rows of some planes."""

    def __init__(self, planes: Sequence[np.ndarray], picture: Span) -> None:
        self.planes, self.combs = planes, Combs(planes)
        self.length = len(planes[0])
        self.spans = list(dict.fromkeys([picture, (0, self.length)]))
        """Bars may be younger than the enlargement, or older."""
        self.trials: list[tuple[float, Grid]] = []
        """Each grid with its contrast, the best first."""

    @property
    def best_contrast(self) -> float:
        return self.trials[0][0] if self.trials else 0.0

    def try_grids(self, grids: Sequence[Grid]) -> None:
        """The contrast along one side needs no true grid along the other."""
        for grid in grids:
            if not any(self._is_same(grid, other) for _, other in self.trials):
                width = int(_TRIAL_BLOCKS * 64 * grid.scale**2 / self.length)
                left = max(self.planes[0].shape[1] - width, 0) // 2
                bands = (self.planes[at][:, left : left + width] for at in np.argsort(-self.combs.strengths(grid))[:2])
                contrast = max(grid_contrast(_sample(band, (grid, Grid(grid.scale, 0.3))), 0) for band in bands)
                self.trials.append((contrast, grid))
        self.trials.sort(reverse=True)

    def axis(self, grid: Grid) -> Axis:
        """The first raster, from the last block boundary before the picture."""
        for start, stop in self.spans:
            samples = round((stop - start) / grid.scale)
            if samples and self._is_same(grid, filling := Grid((stop - start) / samples, start), 0.01):
                return Axis(start, stop, start, filling.scale, samples)
        aligned = (span for span in self.spans if abs(((span[0] - grid.origin) / grid.scale + 4) % 8 - 4) < 0.75)
        start, stop = next(aligned, self.spans[0])
        origin = start + grid.scale - (start + grid.scale - grid.origin) % (8 * grid.scale)
        return Axis(start, stop, origin, grid.scale, math.ceil((stop - origin) / grid.scale))

    def _is_same(self, first: Grid, second: Grid, within: float = 0.15) -> bool:
        apart = [(at - first.origin) / first.scale - (at - second.origin) / second.scale for at in (0, self.length)]
        return abs(apart[0] - apart[1]) < 3 * within and abs((sum(apart) / 2 + 4) % 8 - 4) < within


def find_enlargement(frames: Sequence[Frame]) -> Enlargement | None:
    """From progressive frames of one size. None unless they plainly show an enlarged block grid."""
    if min(frames[0].planes[0].shape) < LEAST_SAMPLES:
        return None
    sides = _sides(frames)
    for side in sides:
        proposals = [*(each for span in side.spans for each in side.combs.filling(*span)), *side.combs.free()]
        side.try_grids([grid for score, grid in proposals if score > _LEAST_COMB])
    weaker, stronger = sorted(sides, key=lambda side: side.best_contrast)
    if stronger.best_contrast < _PROMISING:
        return None
    scale = stronger.trials[0][1].scale
    weaker.try_grids([Grid(scale, weaker.spans[0][0]), *(grid for _, grid in weaker.combs.at(scale * _STRETCHES))])
    if weaker.best_contrast < _PROMISING:  # as when an anamorphic disc is given square pixels
        weaker.try_grids([Grid(1.0, phase) for phase in range(8)])
    pairs = [
        pair
        for pair in product(*([grid for _, grid in side.trials[:3]] for side in sides))
        if 1 / _MOST_STRETCH < pair[0].scale / pair[1].scale < _MOST_STRETCH
    ]
    if not pairs:
        return None
    clearest = _clearest(sides, pairs[0])
    lumas = [sides[0].planes[at] for at in clearest]
    grids = max(pairs, key=lambda pair: _contrast(lumas, pair))
    if _contrast(lumas, grids) < _PROMISING:
        return None
    grids = _refined(lumas, grids)
    if (contrast := _contrast(lumas, grids)) < _CERTAIN or _echo(lumas, grids) > _MOST_ECHO * contrast:
        return None
    # Tiles make a grid too. A little of it reaches the busy blocks, the more the coarser the tiles were coded.
    step = stated_step(frames) if any(frame.quantization for frame in frames) else 0
    needed = max(_IN_BUSY_BLOCKS, _BUSY_PER_CONTRAST * contrast, _BUSY_PER_STEP * step)
    if _contrast(lumas, grids, busy_contrast) < needed:
        return None
    return _enlargement(frames[clearest[0]], sides, grids)


def enlargement_from(frames: Sequence[Frame], size: tuple[int, int]) -> Enlargement:
    """For frames of one size whose first width and height are known. The bars and the grid's offset are found."""
    if size[0] > frames[0].width or size[1] > frames[0].height:
        raise UsageError(
            f"the native size {size[0]}x{size[1]} is larger than the video, {frames[0].width}x{frames[0].height}"
        )
    sides, grids = _sides(frames), []
    for side, samples in zip(sides, size[::-1]):
        filling = [Grid((stop - start) / samples, start) for start, stop in side.spans if stop - start >= samples]
        side.try_grids([*filling, *(grid for _, grid in side.combs.at(np.array([grid.scale for grid in filling])))])
        grids.append(side.trials[0][1] if side.best_contrast > _PROMISING else filling[0])
    return _enlargement(frames[_clearest(sides, grids)[0]], sides, grids)


def _sides(frames: Sequence[Frame]) -> list[_Side]:
    lumas = [np.ascontiguousarray(working_luma(frame)) for frame in frames]
    top, bottom, left, right = find_bars(frames[:: len(frames) // 4 or 1], keep_overlays=False)
    height, width = lumas[0].shape
    return [_Side(lumas, (top, height - bottom)), _Side([cv2.transpose(luma) for luma in lumas], (left, width - right))]


def _clearest(sides: Sequence[_Side], grids: Sequence[Grid]) -> list[int]:
    """The two frames that show the grids best. Mostly they were the first encoder's key frames."""
    strengths = sum(side.combs.strengths(grid) for side, grid in zip(sides, grids))

    def clarity(at: int) -> float:
        small = _sample(sides[0].planes[at], grids)
        return grid_contrast(small, 0) + grid_contrast(small, 1)

    return sorted(np.argsort(strengths)[-12:].tolist(), key=clarity, reverse=True)[:2]


def _sample(plane: np.ndarray, grids: Sequence[Grid]) -> np.ndarray:
    """At the centres of the first samples, where an interpolating scaler has kept their values."""
    (down, top), (across, left) = ((scale, (origin + scale) % (8 * scale) - scale) for scale, origin in grids)
    size = max(int((plane.shape[1] - left) / across), 1), max(int((plane.shape[0] - top) / down), 1)
    matrix = np.array([[across, 0, left + across / 2 - 0.5], [0, down, top + down / 2 - 0.5]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE).astype(np.float32)


def _contrast(
    lumas: Sequence[np.ndarray], grids: Sequence[Grid], measure: Callable[[np.ndarray, int], float] = grid_contrast
) -> float:
    """Along the weaker side, in the clearer frame."""
    smalls = (_sample(luma, grids) for luma in lumas)
    return max(min(measure(small, axis) for axis in range(2)) for small in smalls)


def _echo(lumas: Sequence[np.ndarray], grids: Sequence[Grid]) -> float:
    """The contrast a fraction of a block away, where a pattern of three, five or seven to a block recurs."""
    return max(
        _contrast(lumas, [Grid(scale, origin + 8 * scale * share) for scale, origin in grids])
        for share in (1 / 3, 2 / 5, 3 / 7)
    )


def _refined(lumas: Sequence[np.ndarray], grids: Sequence[Grid]) -> tuple[Grid, ...]:
    """Moves and stretches each grid for as long as its contrast clearly grows."""

    def contrast(grids: Sequence[Grid], axis: int) -> float:
        return sum(grid_contrast(_sample(luma, grids), axis, shifts=(-1, 1), pooled=True) for luma in lumas)

    best = list(grids)
    for axis in (axis for axis in range(2) if grids[axis].scale > 1):
        middle, here = lumas[0].shape[axis] / 2, contrast(best, axis)
        start, before = best[axis], here
        for move, stretch in ((0.25, 0), (0, 0.4), (0.1, 0), (0, 0.15)):  # in first samples, at the picture's edge
            for way in (1, -1):
                for _ in range(3):
                    scale, origin = best[axis]
                    factor, trial = 1 + way * stretch * scale / middle, best.copy()
                    trial[axis] = Grid(scale * factor, middle + (origin - middle) * factor + way * move * scale)
                    if (value := contrast(trial, axis)) <= here:
                        break
                    best, here = trial, value
        if here < 1.03 * before + 0.7:
            best[axis] = start
    return tuple(best)


def _enlargement(frame: Frame, sides: Sequence[_Side], grids: Sequence[Grid]) -> Enlargement:
    """With the macroblocks and the scaler that suit this frame best."""
    axes, planes = [side.axis(grid) for side, grid in zip(sides, grids)], working_planes(frame)
    for index, (axis, factor) in enumerate(zip(axes, frame.layout.subsampling)):
        if factor == 2 and abs(axis.origin - axis.start) > axis.scale:
            # A chroma block spans two luma blocks, so it tells at which of them a macroblock starts.
            options = [axis, replace(axis, origin=axis.origin - 8 * axis.scale, samples=axis.samples + 8)]
            scores = []
            for axes[index] in options:
                halved = [Grid(each.scale, each.origin / by) for each, by in zip(axes, frame.layout.subsampling)]
                scores.append(sum(grid_contrast(_sample(plane, halved), index) for plane in planes[1:]))
            axes[index] = options[int(np.argmax(scores))]
    choices = (Enlargement((frame.height, frame.width), axes[0], axes[1], kernel) for kernel in KERNELS)
    return min(choices, key=lambda choice: np.abs(choice.finer_detail(planes[0])).mean())
