"""How coarsely some frames seem to have been coded, and whether their own quantizers explain that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from videodeblock.analysis.enlarged.enlargement import Enlargement
from videodeblock.analysis.estimate import Verdict, find_margin, judge_frame, pooled_step
from videodeblock.analysis.statistics import (
    busy_contrast,
    edge_profiles,
    grid_contrast,
    grid_phase,
    missing_coefficients,
)
from videodeblock.core.frame import Frame, working_luma, working_planes

CLEAN_STEP = 4.5  # an estimate under this is clean material

_LEAST_RECODED = 9.0
_COARSE_ENOUGH = 30.0  # a stream with such steps is taken at its word
_SUSPICIOUS = 1.25  # the damage must look this much coarser than the stream's own steps
_MISSING = (_SUSPICIOUS, 2.0), (0.25, 0.05)  # the coarser it looks, the fewer large coefficients need be missing
_SURELY_REMOVED, _LEAST_MISSING = 0.35, 0.1  # of a step, below which every quantizer gives 0
_REPAIRING_BITS = 2.0  # for each pixel, with which predicted frames restore what their key frame lost
_VISIBLE = 2.0  # the contrast of a grid that is already known
_IN_BUSY_BLOCKS = 1.0  # every quantizer's grid has more contrast there, and that of tiles seldom
_SHIFTED = 5.0  # standard errors
_GLANCE = 256, 320


@dataclass(frozen=True)
class Damage:
    step: float
    margin: tuple[int, int]
    grid_found: bool
    intra: tuple[bool, ...]
    """For each frame, whether it seems to have been coded by itself."""
    is_explained: bool | None = None
    """By the frames' own quantizers, if they have any."""
    is_proven: bool = False
    """The grid lacks the coefficients that such a step removes. A fine codec's own grid does not."""

    def calls_for_estimate(self, lossless: bool) -> bool:
        if self.is_explained is None:
            return self.step > CLEAN_STEP and (self.is_proven or not lossless)
        return not self.is_explained

    @property
    def shows_enlargement(self) -> bool:
        """Of damage at an enlargement's first size."""
        return self.grid_found and self.step > CLEAN_STEP


def stated_step(frames: Sequence[Frame]) -> float:
    return float(np.median([frame.quantization.typical_step for frame in frames if frame.quantization]))


def bits_per_pixel(frames: Sequence[Frame]) -> float:
    return 8 * sum(frame.coded_bytes for frame in frames) / max(sum(frame.planes[0].size for frame in frames), 1)


def may_be_recoded(frames: Sequence[Frame], fields: int) -> bool:
    """A glance at the middle of the one frame that its encoder should have kept best."""
    stating = [
        (frame.picture_type != "I", frame.picture_type == "B", at)
        for at, frame in enumerate(frames)
        if frame.quantization
    ]
    if not stating:
        return False
    frame = frames[min(stating)[-1]]
    assert frame.quantization
    if (step := frame.quantization.typical_step) > _COARSE_ENOUGH:
        return False
    top, left = (max(side - most, 0) // 32 * 16 for side, most in zip(frame.planes[0].shape, _GLANCE))
    middle = np.ascontiguousarray(working_luma(frame)[top : top + _GLANCE[0], left : left + _GLANCE[1]], np.float32)
    if math.exp(judge_frame(middle, (0, 0)).log_step) > max(_SUSPICIOUS * step, 0.8 * _LEAST_RECODED):
        return True
    return any(phase >= fields and score > _SHIFTED for phase, score in map(grid_phase, edge_profiles(middle, fields)))


def find_damage(frames: Sequence[Frame], fields: int, usual_margin: tuple[int, int] | None = None) -> Damage:
    """Of frames of one size. The film's `usual_margin` needs less proof than another."""
    planes = [working_planes(frame) for frame in frames]
    lumas = [np.ascontiguousarray(each[0], np.float32) for each in planes]
    found = usual_margin if usual_margin and _shows_grid(lumas, usual_margin, 2 * _VISIBLE) else None
    found = found or find_margin(planes, frames[0].layout.subsampling, fields)
    found = found or (usual_margin if usual_margin and _shows_grid(lumas, usual_margin, _VISIBLE) else None)
    margin = found or usual_margin or (0, 0)
    if found and found != usual_margin and fields == 1 and _is_of_tiles(lumas, found):
        return Damage(1, usual_margin or (0, 0), False, (False,) * len(frames), is_explained=True)
    verdicts = [judge_frame(luma, margin) for luma in lumas]
    stating = [
        (luma, verdict, frame.quantization.typical_step)
        for luma, verdict, frame in zip(lumas, verdicts, frames)
        if frame.quantization
    ]
    step = max(pooled_step(verdicts), 1)
    is_repaired = bits_per_pixel([frame for frame in frames if frame.picture_type != "I"]) > _REPAIRING_BITS
    witnesses = (luma for luma, frame in zip(lumas, frames) if not (is_repaired and frame.picture_type == "I"))
    missing = (missing_coefficients(luma, margin, _SURELY_REMOVED * step) for luma in witnesses)
    is_still = len(frames) == 1 and not frames[0].coded_bytes  # JPEG's low frequencies are too fine for this proof
    is_proven = found is not None and (
        found == usual_margin or is_still or any(share > _LEAST_MISSING for share in missing)
    )
    is_doubtful = found is None or (is_repaired and not is_proven)
    is_explained = (is_doubtful or _is_explained(stating, margin)) if stating else None
    return Damage(step, margin, found is not None, _intra(verdicts), is_explained, is_proven)


def native_damage(frames: Sequence[Frame], enlargement: Enlargement) -> Damage:
    """At the size at which the frames may first have been coded."""
    lumas = [np.rint(enlargement.shrink_luma(working_luma(frame))) for frame in frames]
    verdicts = [judge_frame(luma, (0, 0)) for luma in lumas]
    return Damage(max(pooled_step(verdicts), 1), (0, 0), _shows_grid(lumas, (0, 0), _VISIBLE), _intra(verdicts))


def _intra(verdicts: Sequence[Verdict]) -> tuple[bool, ...]:
    return tuple(verdict.intra > 0 for verdict in verdicts)


def _shows_grid(lumas: Sequence[np.ndarray], margin: tuple[int, int], least: float) -> bool:
    return any(all(grid_contrast(luma, axis) > least for axis in range(2)) for luma in _aligned(lumas, margin))


def _is_of_tiles(lumas: Sequence[np.ndarray], margin: tuple[int, int]) -> bool:
    contrasts = (busy_contrast(luma, 0) + busy_contrast(luma, 1) for luma in _aligned(lumas, margin))
    return not any(contrast / 2 > _IN_BUSY_BLOCKS for contrast in contrasts)


def _aligned(lumas: Sequence[np.ndarray], margin: tuple[int, int]) -> Iterator[np.ndarray]:
    return (np.ascontiguousarray(luma[-margin[0] % 8 :, -margin[1] % 8 :]) for luma in lumas)


def _is_explained(stating: Sequence[tuple[np.ndarray, Verdict, float]], margin: tuple[int, int]) -> bool:
    """Each frame is held against its own step, so that a film's coarse scenes say nothing of its fine ones."""
    verdicts = [verdict for _, verdict, _ in stating]
    relative = [verdict._replace(log_step=verdict.log_step - math.log(step)) for _, verdict, step in stating]
    if pooled_step(verdicts) < _LEAST_RECODED or (ratio := pooled_step(relative)) < _SUSPICIOUS:
        return True
    # A quantizer removes only coefficients below its step. An older, coarser one has removed larger ones too.
    missing = (missing_coefficients(luma, margin, max(step, 3)) for luma, _, step in stating if step < _COARSE_ENOUGH)
    return not any(share > np.interp(ratio, *_MISSING) for share in missing)
