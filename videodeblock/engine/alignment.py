"""One neighbouring frame as seen from the frame in hand."""

from functools import cached_property

import numpy as np

from videodeblock.constraints.mckf import MckfSets
from videodeblock.constraints.quantization_set import UNBOUNDED
from videodeblock.engine.picture import Picture
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.confidence import block_deviation, confidence
from videodeblock.motion.estimator import Estimator, checked_flow
from videodeblock.motion.field import Motion, resample, warp_dense


def contrast_of(picture: Picture) -> np.ndarray:
    """Each luma block's mean absolute deviation."""
    return picture.once("contrast", lambda: block_deviation(picture.samples[0], True))


class Alignment:
    """A neighbouring frame, and the motion from the frame in hand to it."""

    def __init__(self, picture: Picture, neighbour: Picture, estimator: Estimator, crossed: bool = False) -> None:
        self.picture, self.neighbour = picture, neighbour
        self._estimator, self._crossed = estimator, crossed
        self._is_built_in = type(estimator) is BlockMatcher
        self._fields = 2 if crossed else max(picture.fields, neighbour.fields)
        self._motions: dict[tuple[int, int], Motion] = {}
        self._mad = np.empty(0, np.float32)

    def motion(self, component: int = 0) -> Motion:
        """The motion of one plane's blocks."""
        factors = self.picture.factors[component]
        if factors not in self._motions:
            if component:
                self._motions[factors] = self.motion().subsampled(*factors)
            else:
                self._motions[factors] = Motion(self._flow(self.picture, self.neighbour, 8), self._crossed)
        return self._motions[factors]

    def aligned(self, component: int = 0) -> np.ndarray:
        """A plane of the neighbour, moved onto the frame in hand."""
        return self.motion(component).warp(self.neighbour.samples[component])

    def offset(self, plane: np.ndarray, component: int) -> np.ndarray:
        """A plane less the aligned neighbour's."""
        offset = self.motion(component).warp(self.neighbour.samples[component], plane)
        if not component and self.picture.holds((plane,)):  # spares `mad` a second warp
            self._mad = block_deviation(offset, False)
        return offset

    def note_mad(self, luma: np.ndarray, mad: np.ndarray) -> None:
        """Of `offset(luma, 0)`, from a method that has warped the neighbour by itself."""
        if self.picture.holds((luma,)):
            self._mad = mad

    @property
    def mad(self) -> np.ndarray:
        """The mean absolute difference that the motion leaves in each luma block."""
        if not self._mad.size:
            self.offset(self.picture.planes[0], 0)
        return self._mad

    @cached_property
    def confidence(self) -> np.ndarray:
        """For each luma block, from 0 (a cut, an occlusion, outside the picture) to 1."""
        steps = self.picture.quantization.planes[0].block_steps, self.neighbour.quantization.typical_step
        return confidence(self.mad, contrast_of(self.picture), self.motion().vectors, *steps)

    def correction(
        self, offset: np.ndarray, component: int, narrow: float = 1.0, loose: float = UNBOUNDED
    ) -> np.ndarray:
        """What a projection onto the neighbour's MCKF sets would add to a plane, nearly and quickly.

        `offset` is the plane less the aligned neighbour. Moving a block by a fraction of a pixel is close
        to orthogonal. So the offset is moved into the neighbour, projected onto all sets at once, and the
        change is moved back. Were the plane itself moved, each flaw of the inverse motion would count.
        """
        motion = self.motion(component)
        moved = self.motion().inverse.subsampled(*motion.factors).warp(offset)
        return motion.warp(self.neighbour.sets[component].offset_correction(moved, narrow, loose))

    def mckf_sets(self, component: int = 0, mad_limit: float = 4.0) -> MckfSets:
        """The paper's sets on one plane, for the blocks whose luma matches within `mad_limit`."""
        flow, mad = self._backward
        down, across = self.picture.factors[component]
        lines, columns = flow.shape[1] // down, flow.shape[2] // across
        flow = np.stack([resample(field, lines, columns) for field in flow]) / np.array([across, down], np.float32)
        bounds = self.neighbour.sets[component]
        return MckfSets(bounds, flow, resample(mad, *bounds.modes.shape) <= mad_limit)

    @cached_property
    def _backward(self) -> tuple[np.ndarray, np.ndarray]:
        """Dense motion from the neighbour to the frame in hand, and each of its blocks' MAD."""
        flow = self._flow(self.neighbour, self.picture, 1)
        return flow, block_deviation(self.neighbour.planes[0] - warp_dense(self.picture.planes[0], flow), False)

    def _flow(self, source: Picture, target: Picture, cell: int) -> np.ndarray:
        height, width = source.sets[0].samples.shape
        flows = []
        for parity in range(self._fields):
            pair = self._prepared(source, parity), self._prepared(target, parity ^ self._crossed)
            flow = self._estimator.match(*pair)
            flow = flow if self._is_built_in else checked_flow(flow)
            flows.append(resample(flow, height // self._fields // cell, width // cell))
        return np.stack(flows) if len(flows) > 1 else flows[0][None]

    def _prepared(self, picture: Picture, parity: int) -> object:
        estimator, fields = self._estimator, self._fields
        key = "motion", self._is_built_in or id(estimator), parity, fields  # its settings share their pyramids

        def prepare() -> object:
            luma = (picture.samples if self._is_built_in else picture.planes)[0]
            return estimator.prepare(np.ascontiguousarray(luma[parity::fields]))

        # The entry holds on to the estimator, so that no other can take its id.
        keep = picture.cheaply if self._is_built_in else picture.once
        return keep(key, lambda: (estimator, prepare()))[1]
