"""The `learned` method."""

from dataclasses import dataclass, replace

from videodeblock.engine.method import FARTHEST, Answer, AnsweringMethod, option
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.format1.passes import run_model, run_two_passes
from videodeblock.methods.learned.model import SHIPPED, Model, load_framewise, load_model
from videodeblock.methods.learned.stages.inputs import fits_cells
from videodeblock.methods.learned.stages.networks import StagedModel
from videodeblock.methods.learned.stages.schedule import Schedule, full_reach
from videodeblock.motion.estimator import Estimator
from videodeblock.motion.registry import MotionChoice, find_estimator

_STILLS_MODEL = "single"


@dataclass(frozen=True)
class Learned(AnsweringMethod):
    """Networks weigh the aligned neighbours and their MCKF projections, and restore the frame within its bounds."""

    model: str = option("balanced", f"{', '.join(SHIPPED)}, or a folder from scripts/train.py")
    past: int = option(-1, "how far back it reads; -1 is the model's own reach", low=-1, high=FARTHEST)
    future: int = option(-1, "how far ahead it reads; -1 is the model's own reach", low=-1, high=FARTHEST)
    motion: MotionChoice = option("auto", "the estimator; auto is the one that the model was trained with")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._estimator()
        for side, reach in zip(("past", "future"), _own_reach(load_model(self.model))):
            if getattr(self, side) < 0:
                object.__setattr__(self, side, reach)

    @property
    def is_fast(self) -> bool:
        return load_model(self.model).is_fast

    @property
    def past_in_a_run(self) -> int:
        model = load_model(self.model)
        if not isinstance(model, StagedModel):
            return self.past
        schedule = Schedule.within(model.stages, Reach(self.past, self.future), None)
        return max(reach.past for _, reach in schedule.stages)

    def _estimator(self) -> Estimator | None:
        return None if self.motion == "auto" else find_estimator(self.motion)

    def answer(self, window: Window, estimate: Planes) -> Answer:
        """It is its own fallback, since the networks give no weight to a neighbour that they do not trust."""
        answer = self._answer(load_model(self.model), window, estimate)
        return answer if self.past or self.future else Answer(answer.planes)

    def _answer(self, model: Model, window: Window, estimate: Planes) -> Answer:
        reach, estimator = Reach(self.past, self.future), self._estimator()
        is_alone = not window.offsets(*reach)
        if isinstance(model, StagedModel):
            if is_alone and model.stills:
                return self._answer(load_model(model.stills), window, estimate)
            if not fits_cells(window.picture):
                other = load_framewise(model.other_layouts)
                past, future = map(min, reach, _own_reach(other))
                return replace(self, past=past, future=future)._answer(other, window, estimate)
            return Schedule.within(model.stages, reach, estimator).answer(window, estimate)
        if model.settings.first_pass is None:
            return Answer(run_model(model, window, estimate, reach, estimator), window.trust(*reach))
        if is_alone:
            return self._answer(load_framewise(_STILLS_MODEL), window, estimate)
        return run_two_passes(load_framewise(model.settings.first_pass), model, window, estimate, reach, estimator)


def _own_reach(model: Model) -> Reach:
    if isinstance(model, StagedModel):
        return full_reach(model.stages)
    settings = model.settings
    reach = settings.reach + (load_framewise(settings.first_pass).settings.reach if settings.first_pass else 0)
    return Reach(reach, reach)
