"""Builds a stage's inputs for one field. Training uses this same code."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from videodeblock.methods.deinterlacer.cells import OWN_PLANES, code_aligned, code_interpolated, code_woven, to_cells
from videodeblock.methods.deinterlacer.estimate import Estimate, Planes
from videodeblock.methods.deinterlacer.fields import CONTEXT, Field
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.field import Motion

TOWERS = {"luma": (0,), "chroma": (1, 2)}
"""Each has its own network, for these components."""

_HINTS = 3  # for each neighbour
_PHASE_CODES, _MISMATCH_CODES = 20, 10
_BOX = 7, 7


@dataclass(frozen=True)
class Settings:
    luma_reach: int
    chroma_reach: int
    """How many fields on either side are aligned."""
    finest_level: int = 1
    refinements: int = 1
    """These two are the block matcher's."""

    def __post_init__(self) -> None:
        if not 1 <= self.chroma_reach <= self.luma_reach:
            raise ValueError("a stage must reach at least one field, and no farther for chroma than for luma")

    @property
    def reach(self) -> int:
        """How many fields on either side it reads."""
        return max(self.luma_reach, 2)

    def aligned(self, tower: str) -> int:
        return 2 * (self.luma_reach if tower == "luma" else self.chroma_reach)

    def planes(self, tower: str) -> int:
        """Of one component."""
        return self.aligned(tower) + OWN_PLANES

    def channels(self, tower: str) -> tuple[int, int]:
        """Of the cells and of the answer."""
        answers = 4 * self.planes(tower) * len(TOWERS[tower])
        inputs = answers + 4 * (tower == "chroma") + _HINTS * self.aligned(tower) + CONTEXT
        return -(-inputs // 16) * 16, -(-answers // 16) * 16


def build_cells(settings: Settings, field: Field, estimates: Mapping[int, Estimate]) -> dict[str, np.ndarray]:
    """For each tower. `estimates` are by distance in fields, and lack those that the clip lacks."""
    own, matcher = estimates[0], BlockMatcher(settings.finest_level, settings.refinements)
    # Time runs backwards for a second field, so that the first neighbour is always the other half of the frame.
    towards = -1 if field.is_second else 1
    offsets = [side * distance for distance in range(1, settings.luma_reach + 1) for side in (towards, -towards)]
    motions = {at: Motion(matcher.match(own.pyramid, estimates[at].pyramid)[None]) for at in offsets if at in estimates}
    planes = {at: estimate.planes for at, estimate in estimates.items()}
    return {
        tower: _tower_cells(settings, tower, field, planes, motions, offsets[: settings.aligned(tower)])
        for tower, components in TOWERS.items()
        if components[0] < len(own.planes)
    }


def _tower_cells(
    settings: Settings,
    tower: str,
    field: Field,
    planes: Mapping[int, Planes],
    motions: Mapping[int, Motion],
    offsets: list[int],
) -> np.ndarray:
    components, count = TOWERS[tower], settings.planes(tower)
    context, (height, width) = field.frame.context(components[0]), planes[0][components[0]].shape
    codes = np.zeros((count * len(components) + (tower == "chroma"), height, width), np.int8)
    hints = np.zeros((*context.shape[:2], settings.channels(tower)[0] - 4 * len(codes)), np.float32)
    hints[..., :CONTEXT] = context
    for slot, offset in enumerate(offsets):
        if offset in motions:
            motion = motions[offset].subsampled(*field.frame.factors[components[0]])
            [vectors], [of_blocks] = motion.vectors, motion.block_vectors
            mismatches = [
                code_aligned(planes[offset][component], vectors, planes[0][component], codes[place * count + slot])
                for place, component in enumerate(components)
            ]
            _describe(of_blocks, np.sum(mismatches, 0), offset, field.parity, hints[..., CONTEXT + _HINTS * slot :])
    for place, component in enumerate(components):
        own = {at: each[component] for at, each in planes.items()}
        _code_own(own, offsets[:2], field.parity, codes[place * count + len(offsets) :])
    if tower == "chroma":
        _code_detail(cv2.resize(planes[0][0], (width, height), interpolation=cv2.INTER_AREA), codes[-1])
    return to_cells(codes, hints, field.parity)


def _describe(vectors: np.ndarray, mismatch: np.ndarray, offset: int, parity: int, hints: np.ndarray) -> None:
    """Where the neighbour's coded lines fall, as an angle that is 0 on the missing lines; and how badly it matches."""
    angle = np.float32(np.pi) * (vectors[..., 1] * (1 - 2 * parity) + (offset + 1) % 2)
    hints[..., 0], hints[..., 1] = _PHASE_CODES * np.cos(angle), _PHASE_CODES * np.sin(angle)
    hints[..., 2] = _MISMATCH_CODES * (np.log2(mismatch + 0.5) - 2)


def _code_own(planes: Mapping[int, np.ndarray], sides: list[int], parity: int, codes: np.ndarray) -> None:
    own = planes[0]
    for side, target in zip(sides, codes):
        coded, missing = planes.get(2 * side, own), planes.get(side, own)
        code_woven(*((missing, coded) if parity else (coded, missing)), own, target)
    code_interpolated(own, codes[2])
    _code_detail(own, codes[3])


def _code_detail(plane: np.ndarray, codes: np.ndarray) -> None:
    mean = cv2.blur(plane, _BOX)
    code_woven(mean, mean, plane, codes)
