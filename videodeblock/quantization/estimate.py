"""Estimates the block grid and the strength of compression from pixels alone.

The grid is where steps between pixels stand out. The strength comes from a small regression on the
statistics of DCT coefficients, which scripts/train_estimator.py fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from videodeblock.quantization.statistics import coefficient_statistics, edge_profiles, grid_phase
from videodeblock.stored import load_arrays

KIND = "a strength estimator"
LAYERS = ("weights_1", "bias_1", "weights_2", "bias_2", "weights_3", "bias_3")
_CERTAIN = 7.0  # standard errors, of both directions together
_LIKELY = 3.5  # of one direction


@dataclass(frozen=True)
class Estimate:
    step: float
    margin: tuple[int, int]
    grid_found: bool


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


def estimate_compression(frames: Sequence[Sequence[np.ndarray]], subsampling: tuple[int, int], fields: int = 1) -> Estimate:
    """From the planes of frames of one size, on the 8-bit scale."""
    phases = _phases([planes[0] for planes in frames], fields)
    found = np.hypot(*(score for _, score in phases)) > _CERTAIN and min(score for _, score in phases) > _LIKELY / 2
    margin = [-phase % 8 if found and score > _LIKELY else 0 for phase, score in phases]
    if found and len(frames[0]) > 1:
        # Chroma blocks are twice as large, so they tell which of two luma grids the macroblocks have.
        for axis, (phase, score) in enumerate(_phases([plane for planes in frames for plane in planes[1:]], fields)):
            if subsampling[axis] == 2 and score > _LIKELY and -phase % 8 - margin[axis] // 2 in (4, 5):
                margin[axis] += 8
    verdicts = np.array([judge_frame(planes[0], (margin[0], margin[1])) for planes in frames])
    step = np.exp(np.average(verdicts[:, 0], weights=np.exp(-verdicts[:, 1].clip(-4, 4))))
    return Estimate(float(np.clip(step, 1, 200)), (margin[0], margin[1]), bool(found))


def _phases(planes: Sequence[np.ndarray], fields: int) -> list[tuple[int, float]]:
    """Down and across. Prediction blurs the grid, so all frames together are tried, and the sharpest quarter."""
    profiles = [edge_profiles(plane, fields) for plane in planes]
    phases = []
    for axis in range(2):
        ranked = sorted((profile[axis] for profile in profiles), key=lambda profile: -grid_phase(profile)[1])
        candidates = (grid_phase(np.mean(ranked[:count], axis=0)) for count in (len(ranked), -(-len(ranked) // 4)))
        phases.append(max(candidates, key=lambda candidate: candidate[1]))
    if fields == 2:  # a field's step shows in two lines of the frame
        phases[0] = phases[0][0] & ~1, phases[0][1]
    return phases
