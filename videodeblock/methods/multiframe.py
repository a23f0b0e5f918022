"""Multiframe POCS with a prior, and with sets that count as much as they can be trusted."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from videodeblock.engine.alignment import Alignment, contrast_of
from videodeblock.engine.method import FARTHEST, Method, option
from videodeblock.engine.neighbours import Neighbours, choose_neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.shifted_dct import threshold_shifted
from videodeblock.engine.window import Window
from videodeblock.motion.field import resample
from videodeblock.motion.registry import MotionChoice, find_estimator
from videodeblock.simd.block_dct import per_pixel


@dataclass(frozen=True)
class Tuning:
    """Found by scripts/tune_multiframe.py. Magnitudes are in quantizer steps."""

    tolerance: float
    """The local rms mismatch at which a neighbour's weight falls to 1/e."""
    pixel_noise: float
    """What is added to the tolerance, in sample values."""
    likeness: float
    """How much the mismatch also counts against the local variance, so that faint texture is not averaged away."""
    intra_weight: float
    bidirectional_weight: float
    own_weight: float
    threshold: float
    lone_threshold: float
    """What is added to the threshold where the neighbours have no weight."""
    prior_share: float
    narrow: float
    loose: float
    """The width of the intervals of a neighbour's uncoded blocks."""
    set_gain: float
    own_narrow: float


LUMA = Tuning(
    tolerance=0.52,
    pixel_noise=1.4,
    likeness=0.7,
    intra_weight=1.562,
    bidirectional_weight=0.781,
    own_weight=0.571,
    threshold=0.182,
    lone_threshold=0.6,
    prior_share=1.0,
    narrow=0.188,
    loose=1.0,
    set_gain=0.284,
    own_narrow=0.449,
)
CHROMA = Tuning(
    tolerance=0.112,
    pixel_noise=2.8,
    likeness=0.0,
    intra_weight=2.551,
    bidirectional_weight=0.357,
    own_weight=1.0,
    threshold=0.286,
    lone_threshold=0.329,
    prior_share=0.896,
    narrow=0.263,
    loose=0.319,
    set_gain=0.8,
    own_narrow=0.45,
)
# Without step 1 the sets must carry all that the neighbours know, which takes very narrow intervals.
UNAVERAGED = replace(
    LUMA,
    tolerance=0.446,
    pixel_noise=1.531,
    likeness=0.0,
    bidirectional_weight=0.714,
    own_weight=1.792,
    narrow=0.031,
    loose=0.016,
    set_gain=1.0,
)
_MATCH_WINDOW = 7, 7
_NO_MATCH = 1e-3
_SHIFTS = 16
_FLAT = 0.11  # steps; so much deviation counts as present everywhere
_FAR = 4  # frames
_CALM, _RESTLESS = 0.3, 0.6  # the far neighbours' squared mismatch over the squared contrast
_RESTLESS_DECAY, _RESTLESS_THRESHOLD = 3.0, 0.6
# A loop filter has done part of the work, and such codecs' steps overstate their error.
_LOOP_FILTERED_STEP, _LOOP_FILTERED_CHANGE = 0.7, 0.5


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
    guard: bool = option(True, "keep only as much of the change as can be expected to gain")

    default_fallback = "shrink"

    def __post_init__(self) -> None:
        super().__post_init__()
        find_estimator(self.motion)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        neighbours = self.trusted_neighbours(window)
        return tuple(
            self.restore_plane(
                window.picture,
                component,
                plane,
                neighbours,
                (CHROMA if component else LUMA) if self.average else UNAVERAGED,
            )
            for component, plane in enumerate(estimate)
        )

    def trusted_neighbours(self, window: Window) -> Neighbours:
        chosen = choose_neighbours(window, self.past, self.future, self.neighbours, find_estimator(self.motion))
        return [(offset, alignment) for offset, alignment in chosen if alignment.confidence.any()]

    def restore_plane(
        self, picture: Picture, component: int, plane: np.ndarray, neighbours: Neighbours, tuning: Tuning
    ) -> np.ndarray:
        bounds, before, is_filtered = picture.sets[component], plane, picture.quantization.loop_filtered
        steps = np.sqrt(bounds.quantization.block_steps * bounds.quantization.typical_step)
        steps *= _LOOP_FILTERED_STEP if is_filtered else 1.0
        alignments = [alignment for _, alignment in neighbours]
        aligned = [alignment.aligned(component) for alignment in alignments]
        sharpness, unrest = _sharpness(picture, plane, steps, tuning), _unrest(picture, neighbours)
        weights = [
            _weight(alignment, plane - other, sharpness, abs(offset) ** (-_RESTLESS_DECAY * unrest), tuning)
            for (offset, alignment), other in zip(neighbours, aligned)
        ]
        if unrest.any():
            weights = _without_trend(weights, [offset for offset, _ in neighbours], resample(unrest, *plane.shape))
        own_weight = np.full_like(plane, tuning.own_weight * _type_weight(picture, tuning))
        share = 1 / sum(weights, own_weight)

        if self.average:
            plane = sum((weight * other for weight, other in zip(weights, aligned)), own_weight * plane) * share
        if self.prior:
            alone = resample(own_weight * share, *steps.shape) if self.average else 1.0
            thresholds = (tuning.threshold + tuning.lone_threshold * alone) * steps
            thresholds *= 1 - (1 - _RESTLESS_THRESHOLD) * resample(unrest, *steps.shape)
            plane = plane + tuning.prior_share * (threshold_shifted(picture, plane, thresholds, _SHIFTS) - plane)
        if self.mckf and alignments:
            # Where the neighbour shows something else, the way there and back would carry that to pixels that match.
            moves = (
                weight * each.correction((plane - other) * (weight > _NO_MATCH), component, tuning.narrow, tuning.loose)
                for weight, each, other in zip(weights, alignments, aligned)
            )
            plane = plane + sum(moves) * share * tuning.set_gain
        if is_filtered:
            plane = before + _LOOP_FILTERED_CHANGE * (plane - before)
        return bounds.project(plane, tuning.own_narrow) if self.own else plane


def _type_weight(picture: Picture, tuning: Tuning) -> float:
    return {"I": tuning.intra_weight, "P": 1.0, "B": tuning.bidirectional_weight}[picture.picture_type]


def _local_mean(picture: Picture, plane: np.ndarray) -> np.ndarray:
    return picture.by_field(lambda field: cv2.blur(field, _MATCH_WINDOW), plane)


def _sharpness(picture: Picture, plane: np.ndarray, steps: np.ndarray, tuning: Tuning) -> np.ndarray:
    """For each pixel: the logarithm of a neighbour's weight, over its squared mismatch."""
    sharpness = per_pixel(-1 / (tuning.tolerance * steps + tuning.pixel_noise) ** 2)
    if not tuning.likeness:
        return sharpness
    variance = np.maximum(_local_mean(picture, plane * plane) - _local_mean(picture, plane) ** 2, 0)
    return sharpness - tuning.likeness / (variance + per_pixel((_FLAT * steps) ** 2))


def _unrest(picture: Picture, neighbours: Neighbours) -> np.ndarray:
    """For each luma block of a B frame: 1 where the texture does not last, as on water, and 0 where it does.

    Such a frame is already a mean of its references, so a wider mean only takes it to another moment.
    """
    far = [each for offset, each in neighbours if abs(offset) >= _FAR] or [each for _, each in neighbours]
    if picture.picture_type != "B" or not far:
        return np.zeros(picture.sets[0].modes.shape, np.float32)
    power = contrast_of(picture) ** 2 + 2
    mismatch = np.sum([each.confidence * np.minimum(each.mad**2, 4 * power) for each in far], 0)
    trusted = np.sum([each.confidence for each in far], 0)
    mismatch, power = (cv2.GaussianBlur(blocks, (0, 0), 4) for blocks in (mismatch, trusted * power))
    return np.clip((mismatch / (power + 1e-3) - _CALM) / (_RESTLESS - _CALM), 0, 1)


def _without_trend(weights: list[np.ndarray], offsets: list[int], share: np.ndarray) -> list[np.ndarray]:
    """Weights whose mean is a fitted line's value at this frame, so that a steady change does not shift it."""
    first = sum(weight * offset for weight, offset in zip(weights, offsets))
    second = sum(weight * offset**2 for weight, offset in zip(weights, offsets))
    slope = share * first / (second + 0.2)
    return [weight * (1 - slope * offset) for weight, offset in zip(weights, offsets)]


def _weight(
    alignment: Alignment, difference: np.ndarray, sharpness: np.ndarray, nearness: np.ndarray, tuning: Tuning
) -> np.ndarray:
    """For each pixel: how well the neighbour matches around it, and how finely the neighbour was coded."""
    picture, neighbour = alignment.picture, alignment.neighbour
    mismatch = _local_mean(picture, difference * difference)
    fineness = min(picture.quantization.typical_step / neighbour.quantization.typical_step, 2.0)
    trust = resample(alignment.confidence * nearness * (_type_weight(neighbour, tuning) * fineness), *difference.shape)
    return cv2.exp(np.maximum(mismatch * sharpness, -20)) * trust
