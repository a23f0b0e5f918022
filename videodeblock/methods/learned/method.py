"""The `learned` method."""

from dataclasses import dataclass

from videodeblock.engine.method import FARTHEST, Method, option
from videodeblock.engine.picture import Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.model import load_model
from videodeblock.methods.learned.passes import Reach, first_pass_window, run_model
from videodeblock.motion.estimator import Estimator
from videodeblock.motion.registry import MotionChoice, find_estimator

_STILLS_MODEL = "single"


@dataclass(frozen=True)
class Learned(Method):
    """Networks weigh the aligned neighbours and their MCKF projections, and restore the frame within its bounds."""

    model: str = option("balanced", "fast, balanced, draft, best, single, or a folder from scripts/train.py")
    past: int = option(-1, "how far back it reads; -1 is the model's own reach", low=-1, high=FARTHEST)
    future: int = option(-1, "how far ahead it reads; -1 is the model's own reach", low=-1, high=FARTHEST)
    motion: MotionChoice = option("auto", "the estimator; auto is the one that the model was trained with")

    is_own_fallback = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._estimator()
        settings = load_model(self.model).settings
        reach = settings.reach + (load_model(settings.first_pass).settings.reach if settings.first_pass else 0)
        for side in ("past", "future"):
            if getattr(self, side) < 0:
                object.__setattr__(self, side, reach)

    @property
    def is_fast(self) -> bool:
        return self.model == "fast"

    def _estimator(self) -> Estimator | None:
        return None if self.motion == "auto" else find_estimator(self.motion)

    def restore(self, window: Window, estimate: Planes) -> Planes:
        model, reach, estimator = load_model(self.model), Reach(self.past, self.future), self._estimator()
        first_pass = model.settings.first_pass
        if first_pass is None:
            return run_model(model, window, estimate, reach, estimator)
        if not window.offsets(self.past, self.future):
            return run_model(load_model(_STILLS_MODEL), window, estimate, reach, estimator)
        # The two passes share the reach.
        first = Reach(self.past // 2, self.future // 2)
        second = Reach(self.past - first.past, self.future - first.future)
        refined = first_pass_window(first_pass, window, second, first, estimator)
        if estimate is not window.picture.planes:
            estimate = run_model(load_model(first_pass), window, estimate, first, estimator)
        else:
            estimate = refined.picture.planes
        window.adopt_trust(refined)
        return run_model(model, refined, estimate, second, estimator)
