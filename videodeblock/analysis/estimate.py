"""Estimates the block grid and the strength of compression from pixels alone.

The grid is where steps between pixels stand out. The strength comes from a small regression on the
statistics of DCT coefficients, which scripts/train_estimator.py fits.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from videodeblock.analysis.statistics import (
    Profiles,
    coefficient_statistics,
    edge_profiles,
    grid_phase,
    share_of_zeros,
)
from videodeblock.core.stored import load_arrays

KIND = "a strength estimator"
LAYERS = ("weights_1", "bias_1", "weights_2", "bias_2", "weights_3", "bias_3")
_CERTAIN = 7.0  # standard errors, of both directions together
_TRIED_FRAMES = 8
_EXTRA_ZEROS = 0.035  # the share by which a grid must be sparser than its surroundings
_LIKELY = 3.5  # of one direction


class Verdict(NamedTuple):
    """On one frame."""

    log_step: float
    log_variance: float
    intra: float
    """Above 0 if the frame seems to have been coded by itself."""


def judge_frame(luma: np.ndarray, margin: tuple[int, int]) -> Verdict:
    layers = load_arrays(Path(__file__).with_name("estimator.npz"), KIND, *LAYERS)
    values = coefficient_statistics(luma, margin)
    for depth, (weights, bias) in enumerate(zip(layers[::2], layers[1::2])):
        values = (weights * (np.maximum(values, 0) if depth else values)).sum(axis=1) + bias
    return Verdict(*map(float, values))


def pooled_step(verdicts: Sequence[Verdict]) -> float:
    """Each frame counts by how sure its verdict is."""
    log_steps, log_variances, _ = np.transpose(verdicts)
    return float(np.exp(np.average(log_steps.clip(-3, 5.3), weights=np.exp(-log_variances.clip(-4, 4)))))


def find_margin(
    frames: Sequence[Sequence[np.ndarray]], subsampling: tuple[int, int], fields: int = 1
) -> tuple[int, int] | None:
    """From the planes of frames of one size, on the 8-bit scale. None if they show no block grid."""
    lumas = [planes[0] for planes in frames]
    profiles = [edge_profiles(luma, fields) for luma in lumas]
    scores = [score for _, score in _phases(profiles, fields)]
    has_edges = math.hypot(*scores) > _CERTAIN and min(scores) > _LIKELY / 2
    found = _sparsest_margin(lumas, profiles, fields) if has_edges else None
    if found is None:
        return None
    margin = list(found)
    if any(margin) and len(frames[0]) > 1:
        # Chroma blocks are twice as large, so they tell which of two luma grids the macroblocks have.
        chroma = _phases([edge_profiles(plane, fields) for planes in frames for plane in planes[1:]], fields)
        for axis, (phase, score) in enumerate(chroma):
            if (
                subsampling[axis] == 2
                and score > _LIKELY
                and -phase % 8 - margin[axis] // 2 in (4, 4 + margin[axis] % 2)
            ):
                margin[axis] += 8
    return margin[0], margin[1]


def _phases(profiles: Sequence[Profiles], fields: int) -> list[tuple[int, float]]:
    """Down and across. Prediction blurs the grid, so all frames together are tried, and the sharpest quarter."""
    phases = []
    for axis in range(2):
        ranked = sorted((profile[axis] for profile in profiles), key=lambda profile: -grid_phase(profile)[1])
        candidates = (grid_phase(np.mean(ranked[:count], axis=0)) for count in (len(ranked), -(-len(ranked) // 4)))
        phases.append(max(candidates, key=lambda candidate: candidate[1]))
    if fields == 2:  # a field's step shows in two lines of the frame
        phases[0] = phases[0][0] & ~1, phases[0][1]
    return phases


def _sparsest_margin(lumas: Sequence[np.ndarray], profiles: Sequence[Profiles], fields: int) -> tuple[int, int] | None:
    """Motion carries block edges off the grid. But only on the true grid were coefficients rounded to 0."""
    seen = [_phases(profiles, fields), *(_phases([profile], fields) for profile in profiles)]
    sharpest = sorted(range(len(lumas)), key=lambda index: -min(score for _, score in seen[1 + index]))[:_TRIED_FRAMES]
    candidates = {
        (0, 0),
        *((-down % 8, -across % 8) for (down, _), (across, _) in [seen[0], *(seen[1 + index] for index in sharpest)]),
    }
    extra = {
        (top, left): np.array(
            [share_of_zeros(lumas[at], (top, left)) - share_of_zeros(lumas[at], (top + 3, left + 3)) for at in sharpest]
        )
        for top, left in sorted(candidates)
    }
    best = max(extra, key=lambda margin: extra[margin].max() + extra[margin].mean())
    return best if extra[best].max() > _EXTRA_ZEROS else None
