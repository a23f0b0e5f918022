"""The `learned` method."""

from dataclasses import dataclass
from functools import partial

from videodeblock.engine.method import FARTHEST, Answer, AnsweringMethod, option
from videodeblock.engine.neighbours import Reach
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.format1.passes import run_model, run_two_passes
from videodeblock.methods.learned.model import SHIPPED, Model, load_model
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
    guard: bool = option(True, "keep only as much of the change as can be expected to gain")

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
        schedules = (Schedule.within(stages, Reach(self.past, self.future), None) for stages in model.series)
        return max(schedule.past_in_a_run for schedule in schedules)

    def _estimator(self) -> Estimator | None:
        return None if self.motion == "auto" else find_estimator(self.motion)

    def answer(self, window: Window, estimate: Planes) -> Answer:
        """It is its own fallback, since the networks give no weight to a neighbour that they do not trust."""
        model, reach = load_model(self.model), Reach(self.past, self.future)
        answer = answer_of(model, window, estimate, reach, self._estimator())
        return answer if self.past or self.future else Answer(answer.planes)


def answer_of(model: Model, window: Window, estimate: Planes, reach: Reach, estimator: Estimator | None) -> Answer:
    is_alone = not window.offsets(*reach)
    if isinstance(model, StagedModel):
        stages = model.stages_for(window.picture)
        if is_alone and model.stills and not stages[0].settings.is_filtered:
            return answer_of(load_model(model.stills), window, estimate, reach, estimator)
        return Schedule.within(stages, reach, estimator).answer(window, estimate)
    if model.settings.first_pass is None:
        return Answer(run_model(model, window, estimate, reach, estimator), window.trust(*reach))
    if is_alone:
        return answer_of(load_model(_STILLS_MODEL), window, estimate, reach, estimator)
    first = partial(answer_of, load_model(model.settings.first_pass))
    return run_two_passes(first, model, window, estimate, reach, estimator)


def _own_reach(model: Model) -> Reach:
    if isinstance(model, StagedModel):
        return Reach(*map(max, zip(*map(full_reach, model.series))))
    first = _own_reach(load_model(model.settings.first_pass)) if model.settings.first_pass else Reach(0, 0)
    return Reach(*(min(side + model.settings.reach, FARTHEST) for side in first))
