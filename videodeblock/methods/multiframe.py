"""Multiframe POCS with a prior, and with sets that count as much as they can be trusted."""

from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.constraints.block_dct import per_pixel
from videodeblock.methods.alignment import Alignment
from videodeblock.methods.base import FARTHEST, Method, option
from videodeblock.methods.neighbours import choose_neighbours
from videodeblock.methods.picture import Picture, Planes
from videodeblock.methods.shifted_dct import threshold_shifted
from videodeblock.methods.window import Window
from videodeblock.motion.catalogue import MotionChoice, find_estimator
from videodeblock.motion.field import resample


@dataclass(frozen=True)
class Tuning:
    """Found by scripts/tune_multiframe.py. Magnitudes are in quantizer steps."""

    tolerance: float = 0.4
    """The local rms mismatch at which a neighbour's weight falls to 1/e."""
    pixel_noise: float = 1.0
    """What is added to the tolerance, in sample values."""
    intra_weight: float = 2.0
    bidirectional_weight: float = 0.5
    own_weight: float = 1.0
    threshold: float = 0.25
    lone_threshold: float = 0.15
    """What is added to the threshold where the neighbours have no weight."""
    step_power: float = 0.2
    """Thresholds grow with this power of the step, beyond in proportion."""
    prior_share: float = 0.8
    narrow: float = 0.3
    set_gain: float = 0.5
    own_narrow: float = 0.9


LUMA, CHROMA = Tuning(), Tuning()
_USUAL_STEP = 24.0
_MATCH_WINDOW = 7, 7
_SHIFTS = 16


@dataclass(frozen=True)
class Multiframe(Method):
    """Tuned POCS: aligned neighbours, a spatial prior, the neighbours' MCKF sets by trust, and the frame's own set."""

    past: int = option(7, "how far back neighbours may lie", high=FARTHEST)
    future: int = option(7, "how far ahead neighbours may lie", high=FARTHEST)
    motion: MotionChoice = option("hbm", "the estimator")
    neighbours: int = option(8, "how many of those frames to use, I and P frames first", low=1)
    average: bool = option(True, "step 1: average the aligned neighbours")
    prior: bool = option(True, "step 2: threshold in shifted DCTs")
    mckf: bool = option(True, "step 3: project onto the neighbours' sets")
    own: bool = option(True, "step 4: project onto the frame's own set")

    default_fallback = "shrink:threshold=0.3"

    def __post_init__(self) -> None:
        super().__post_init__()
        find_estimator(self.motion)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        chosen = choose_neighbours(window, self.past, self.future, self.neighbours, find_estimator(self.motion))
        alignments = [alignment for _, alignment in chosen if alignment.confidence.any()]
        return tuple(
            self.restore_plane(window.picture, component, plane, alignments, CHROMA if component else LUMA)
            for component, plane in enumerate(estimate)
        )

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray, alignments: list[Alignment], tuning: Tuning) -> np.ndarray:
        bounds = picture.sets[component]
        steps = np.sqrt(bounds.quantization.block_steps * bounds.quantization.typical_step)
        aligned = [alignment.aligned(component) for alignment in alignments]
        sharpness = per_pixel(-1 / (tuning.tolerance * steps + tuning.pixel_noise) ** 2)
        weights = [_weight(alignment, plane - other, sharpness, tuning) for alignment, other in zip(alignments, aligned)]
        own_weight = np.full_like(plane, tuning.own_weight * _type_weight(picture, tuning))
        share = 1 / sum(weights, own_weight)

        if self.average:
            plane = sum((weight * other for weight, other in zip(weights, aligned)), own_weight * plane) * share
        if self.prior:
            alone = resample(own_weight * share, *steps.shape) if self.average else 1.0
            thresholds = (tuning.threshold + tuning.lone_threshold * alone) * steps * (steps / _USUAL_STEP) ** tuning.step_power
            plane = plane + tuning.prior_share * (threshold_shifted(picture, plane, thresholds, _SHIFTS) - plane)
        if self.mckf and alignments:
            moves = (weight * each.correction(plane, component, tuning.narrow, 1.0) for weight, each in zip(weights, alignments))
            plane = plane + sum(moves) * share * (tuning.set_gain if self.average else 1.0)
        return bounds.project(plane, tuning.own_narrow) if self.own else plane


def _type_weight(picture: Picture, tuning: Tuning) -> float:
    return {"I": tuning.intra_weight, "P": 1.0, "B": tuning.bidirectional_weight}[picture.frame.picture_type]


def _weight(alignment: Alignment, difference: np.ndarray, sharpness: np.ndarray, tuning: Tuning) -> np.ndarray:
    """For each pixel: how well the neighbour matches around it, and how finely the neighbour was coded."""
    picture, neighbour = alignment.picture, alignment.neighbour
    mismatch = picture.by_field(lambda field: cv2.blur(field, _MATCH_WINDOW), difference * difference)
    fineness = min(picture.quantization.typical_step / neighbour.quantization.typical_step, 2.0)
    trust = resample(alignment.confidence * (_type_weight(neighbour, tuning) * fineness), *difference.shape)
    return cv2.exp(np.maximum(mismatch * sharpness, -20)) * trust
