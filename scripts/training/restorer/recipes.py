"""The recipes. docs/model-card.md has the trials that chose them."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

from training.restorer.network import Shape
from videodeblock.methods.learned.stages.settings import Settings


@dataclass(frozen=True)
class StageRecipe:
    name: str
    """Of its checkpoint and its networks. Recipes that share a stage train it once."""
    settings: Settings
    shape: Shape
    rounds: int
    rate: float = 4e-3
    chroma_weight: float = 0.3
    """In the loss, beside 1 for luma."""
    weight_decay: float = 0.02
    restraint: float = 0.0
    """In the loss, of each layer's mean square. Without it, a tower that has little to add may grow until it dies."""
    caution: float = 0.0
    """In the loss, how much more it counts where a patch gets worse."""
    starts_from: str | None = None
    """Another stage with no larger networks, from whose checkpoint it grows."""
    is_flat: bool = False
    """It learns from the flattest scenes."""

    def varied(self, changes: dict[str, object]) -> "StageRecipe":
        """With other values for any fields of its own, of its settings or of its shape."""
        changes, parts = dict(changes), {}
        for name, part in (("settings", self.settings), ("shape", self.shape)):
            own = {each.name: changes.pop(each.name) for each in fields(part) if each.name in changes}
            parts[name] = replace(part, **own)
        return replace(self, **parts, **changes)


@dataclass(frozen=True)
class Recipe:
    stages: tuple[StageRecipe, ...]
    filtered: tuple[StageRecipe, ...] = ()
    """The stages for loop-filtered codecs."""
    stills: str | None = None
    is_fast: bool = False
    """It is chosen for speed, which the encoder should then not spoil."""
    for_flat: dict[str, StageRecipe] = field(default_factory=dict)
    """By a stage's name, one with the same inputs that takes its place in mostly flat frames."""
    in_use: dict[str, dict[str, object]] = field(default_factory=dict)
    """By a stage's name, the settings that the model has, though the stage was trained with others."""

    def with_stages(self, change: Callable[[StageRecipe], StageRecipe]) -> "Recipe":
        stages, filtered = (tuple(map(change, kind)) for kind in (self.stages, self.filtered))
        for_flat = {name: change(stage) for name, stage in self.for_flat.items()}
        return replace(self, stages=stages, filtered=filtered, for_flat=for_flat)

    @property
    def series(self) -> dict[str, tuple[StageRecipe, ...]]:
        """Each stage of a series trains behind those before it."""
        mpeg, filtered = (
            tuple(self.for_flat[each.name] for each in stages if each.name in self.for_flat)
            for stages in (self.stages, self.filtered)
        )
        return {"mpeg": self.stages, "flat": mpeg, "filtered": self.filtered, "flat-filtered": filtered}


_PLAIN, _OWN = ("difference", "difference"), ("difference", "own")
_INPUTS = {"finest_level": 1, "detail_unit": 3.0}
_RESTRAINED = {"rate": 2e-3, "weight_decay": 0.05, "restraint": 5e-4}
_FAST_ANCHORS = StageRecipe(
    "fast-anchors",
    Settings("anchors", neighbours=3, reach=6, views=_OWN, **_INPUTS),
    Shape(16, ((16, 2, 1),), ((16, 1, 0),)),
    rounds=400,
    rate=6e-3,
)
_FAST_BETWEEN = StageRecipe(
    "fast-between",
    Settings("between", neighbours=2, reach=3, views=_PLAIN, **_INPUTS),
    Shape(16, ((16, 0, 0),), ((16, 1, 0),)),
    rounds=260,
    rate=8e-3,
)
_BALANCED_ANCHORS = StageRecipe(
    "balanced-anchors",
    Settings("anchors", neighbours=6, reach=9, views=_OWN, shifts=4, **_INPUTS),
    Shape(24, ((32, 3, 2), (32, 0, 0), (32, 2, 0)), ((32, 2, 1), (32, 2, 0))),
    rounds=460,
)
_BALANCED_BETWEEN = StageRecipe(
    "balanced-between",
    Settings("between", neighbours=4, reach=6, views=_OWN, shifts=4, **_INPUTS),
    Shape(16, ((32, 1, 0),), ((16, 2, 0),)),
    rounds=330,
    restraint=2e-4,
)
_BEST_ANCHORS = StageRecipe(
    "best-anchors",
    Settings("anchors", neighbours=10, reach=10, views=("mckf", "own"), refinements=2, shifts=8, detail_unit=3.0),
    Shape(32, ((48, 3, 2), (48, 1, 0), (48, 2, 0)), ((32, 2, 1), (32, 2, 0))),
    rounds=330,
    rate=2e-3,
    weight_decay=0.05,
    restraint=2e-4,
    starts_from="balanced-anchors",
)
_FOR_FLAT = {
    stage.name: StageRecipe(
        f"flat-{stage.settings.role}",
        replace(stage.settings, mirrors=2),
        _BALANCED_ANCHORS.shape,
        rounds,
        starts_from=start,
        is_flat=True,
        **_RESTRAINED,
    )
    for stage, rounds, start in ((_BALANCED_ANCHORS, 220, "balanced-anchors"), (_BALANCED_BETWEEN, 160, "flat-anchors"))
}


def _filtered(stage: StageRecipe, rounds: int, starts_afresh: bool = False) -> StageRecipe:
    changes = {"name": f"{stage.name}-filtered", "is_filtered": True, "rounds": rounds, "caution": 0.5}
    start = {"starts_from": None if starts_afresh else stage.name}
    return stage.varied(changes | _RESTRAINED | start | {"rate": 3e-3, "detail_unit": 1.0})


_BALANCED_FILTERED = _filtered(_BALANCED_ANCHORS, 330), _filtered(_BALANCED_BETWEEN, 340, starts_afresh=True)
_FOR_FLAT |= {f"{name}-filtered": _filtered(stage, 160) for name, stage in _FOR_FLAT.items()}
_BEST_ANCHORS_FILTERED = _BEST_ANCHORS.varied(
    {"name": "best-anchors-filtered", "starts_from": "balanced-anchors-filtered", "rounds": 80}
    | {"is_filtered": True, "views": _OWN, "shifts": 4, "caution": 0.5}
)


def _between(anchors: StageRecipe, rounds: int) -> StageRecipe:
    name = anchors.name.replace("anchors", "between")
    return anchors.varied({"name": name, "role": "between", "reach": 5, "rounds": rounds, "starts_from": anchors.name})


RECIPES = {
    "fast": Recipe(
        (_FAST_ANCHORS, _FAST_BETWEEN),
        filtered=(_filtered(_FAST_ANCHORS, 300), _filtered(_FAST_BETWEEN, 210)),
        is_fast=True,
        in_use={
            "fast-anchors": {"neighbours": 4, "finest_level": 2},
            "fast-between": {"finest_level": 2},
            "fast-anchors-filtered": {"finest_level": 2},
            "fast-between-filtered": {"finest_level": 2},
        },
    ),
    "balanced": Recipe(
        (_BALANCED_ANCHORS, _BALANCED_BETWEEN),
        filtered=_BALANCED_FILTERED,
        for_flat=_FOR_FLAT,
        in_use={"balanced-anchors": {"neighbours": 7}},
    ),
    "best": Recipe(
        (_BALANCED_ANCHORS, _BEST_ANCHORS, _BALANCED_BETWEEN, _between(_BEST_ANCHORS, 120)),
        filtered=(
            _BALANCED_FILTERED[0],
            _BEST_ANCHORS_FILTERED,
            _BALANCED_FILTERED[1],
            _between(_BEST_ANCHORS_FILTERED, 80),
        ),
        stills="single",
        for_flat=_FOR_FLAT,
        in_use={
            "balanced-anchors": {"mirrors": 2, "reach": 6},
            "best-anchors": {"mirrors": 4, "neighbours": 16, "reach": 15},
            "balanced-between": {"mirrors": 2, "reach": 4},
            "best-between": {"mirrors": 2},
            "balanced-anchors-filtered": {"mirrors": 2, "neighbours": 12, "reach": 12, "refinements": 2},
            "best-anchors-filtered": {"mirrors": 4},
            "balanced-between-filtered": {"reach": 4},
            "best-between-filtered": {"mirrors": 2, "reach": 4},
        },
    ),
    "single": Recipe(
        (
            StageRecipe(
                "single",
                Settings("anchors", neighbours=0, reach=0, views=_PLAIN, shifts=32, mirrors=4),
                Shape(16, ((64, 6, 6), (96, 2, 2), (96, 3, 0)), ((48, 3, 2), (48, 2, 0))),
                rounds=150,
                **_RESTRAINED,
            ),
        ),
    ),
}
