"""Which stage restores which frame, and from which versions of its neighbours.

A stage reads each frame as the stages before it left that frame, and never its own results. So there is no chain:
every anchor can start at once, and a frame depends only on those within the sum of the stages' reaches.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from videodeblock.engine.alignment import contrast_of
from videodeblock.engine.cores import taking_room
from videodeblock.engine.method import Answer
from videodeblock.engine.neighbours import Neighbours, Reach, rank_neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.planes import is_blank
from videodeblock.methods.learned.stages.filtered import heads_pyramid, with_equivalent_steps
from videodeblock.methods.learned.stages.inputs import Inputs
from videodeblock.methods.learned.stages.layouts import inputs_for_any_layout
from videodeblock.methods.learned.stages.networks import Stage
from videodeblock.methods.learned.stages.settings import Settings
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.estimator import Estimator
from videodeblock.simd.block_dct import as_plane

ANCHOR_SPACING = 3  # in a run of P frames
FLAT = 0.7  # cartoons have 0.8 and more, and coarse film seldom 0.6


def flat_share(contrast: np.ndarray) -> float:
    return np.count_nonzero(contrast < 0.3) / contrast.size


def is_anchor(window: Window, offset: int, has_pyramid: bool = False) -> bool:
    """I frames, P frames that B frames lead up to, and the heads of a pyramid or else every third P frame."""
    picture, before = window.pictures[offset], window.pictures.get(offset - 1)
    if picture.picture_type == "I" or (picture.picture_type == "P" and (not before or before.picture_type == "B")):
        return True
    if has_pyramid and (is_head := heads_pyramid(window, offset)) is not None:
        return is_head
    return picture.picture_type == "P" and picture.frame.index % ANCHOR_SPACING == 0


def full_reach(stages: Sequence[Stage]) -> Reach:
    """To tell an anchor takes the frame before it."""
    reach = sum(stage.settings.reach for stage in stages)
    return Reach(reach + any(stage.settings.role == "between" for stage in stages), reach)


@dataclass(frozen=True)
class _Result:
    picture: Picture
    trust: np.ndarray


@dataclass(frozen=True)
class Schedule:
    """Stages in order, each with its reach."""

    stages: tuple[tuple[Stage, Reach], ...]
    has_between: bool
    """If not, every frame is an anchor."""
    estimator: Estimator | None = None
    is_filtered: bool = False

    @classmethod
    def within(cls, stages: Sequence[Stage], reach: Reach, estimator: Estimator | None) -> "Schedule":
        """With less than the full reach every frame is an anchor, and the anchors' stages share what there is."""
        full = full_reach(stages)
        if reach.past >= full.past and reach.future >= full.future:
            reaches = [Reach(stage.settings.reach, stage.settings.reach) for stage in stages]
        else:
            stages = [stage for stage in stages if stage.settings.role == "anchors"]
            reaches = [Reach(*((side + at) // len(stages) for side in reach)) for at in range(len(stages))]
        has_between = any(stage.settings.role == "between" for stage in stages)
        return cls(tuple(zip(stages, reaches)), has_between, estimator, stages[0].settings.is_filtered)

    @property
    def past_in_a_run(self) -> int:
        """How far back it still reads. The last stage has had the earlier ones work ahead, as far as it reaches."""
        *earlier, last = (reach for _, reach in self.stages)
        return max([last.past, *(reach.past - last.future for reach in earlier)])

    def seen(self, window: Window) -> Window:
        """As its other methods take it."""
        return with_equivalent_steps(window) if self.is_filtered else window

    def role(self, window: Window, offset: int = 0) -> str:
        return "between" if self.has_between and not is_anchor(window, offset, self.is_filtered) else "anchors"

    def answer(self, window: Window, estimate: Planes) -> Answer:
        given = tuple(as_plane(plane, own.shape) for plane, own in zip(estimate, window.picture.samples))
        result = self._result(self.seen(window), None if window.picture.holds(given) else given, False)
        return Answer(result.picture.planes, result.trust)

    def next_inputs(
        self, settings: Settings, reach: Reach, window: Window, estimate: Planes | None = None
    ) -> tuple[Window, Planes, Inputs]:
        """For a stage that follows these: the frames that it reads, the estimate that it improves, and its inputs."""
        seen, estimate, neighbours = self._next_frames(settings, reach, window, estimate)
        return seen, estimate, inputs_for_any_layout(seen.picture, estimate, neighbours, settings)

    def _next_frames(
        self, settings: Settings, reach: Reach, window: Window, estimate: Planes | None
    ) -> tuple[Window, Planes, Neighbours]:
        roles = {stage.settings.role for stage, _ in self.stages}
        restored = {offset for offset in (0, *window.offsets(*reach)) if self.role(window, offset) in roles}
        chosen = rank_neighbours(window, reach, True, restored, self.is_filtered)[: settings.neighbours]
        pictures = {}
        # The farthest frame comes first, since the threads before this one are busy with the nearer ones.
        for offset in sorted({0, *(offset for offset, _ in chosen)}, reverse=True):
            pictures[offset] = window.pictures[offset]
            if offset in restored:
                pictures[offset] = self._result(window.around(offset), None if offset else estimate, True).picture
        if 0 in restored:
            pictures[0] = pictures[0].unpacked()
        seen = Window(pictures)
        if estimate is None or 0 in restored:
            estimate = seen.picture.planes
        estimator = self.estimator or BlockMatcher(settings.finest_level, settings.refinements)
        return seen, estimate, [(offset, seen.align(offset, estimator, crossed=crossed)) for offset, crossed in chosen]

    def _result(self, window: Window, estimate: Planes | None, is_input: bool) -> _Result:
        """Of the last stage that restores the frame in hand. It is kept if other frames may read it too."""
        role = self.role(window)
        last = max(at for at, (stage, _) in enumerate(self.stages) if stage.settings.role == role)
        (stage, reach), earlier = self.stages[last], replace(self, stages=self.stages[:last])
        is_kept = estimate is None and (is_input or role == "anchors")

        def compute() -> _Result:
            seen, before, neighbours = earlier._next_frames(stage.settings, reach, window, estimate)
            is_flat = stage.for_flat is not stage and flat_share(contrast_of(window.picture)) >= FLAT
            networks = stage.for_flat if is_flat else stage
            with taking_room():
                fused = networks.fuse(inputs_for_any_layout(seen.picture, before, neighbours, stage.settings))
            restored = networks.restore(before, fused)
            planes = tuple(
                old if is_blank(old) else bounds.project(new) if bounds.binds else new
                for old, new, bounds in zip(before, restored, window.picture.sets)
            )
            picture = window.picture.with_planes(planes)
            return _Result(picture.packed() if is_kept else picture, seen.trust())

        if not is_kept:
            return compute()
        key = "stages", self.stages[: last + 1], self.has_between, id(self.estimator)
        return window.picture.once(key, compute, is_slow=True)
