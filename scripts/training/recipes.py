"""The recipes. docs/model-card.md has the trials that chose them."""

from dataclasses import dataclass, fields, replace

from training.network import Shape
from videodeblock.methods.learned.format2.networks import Settings


@dataclass(frozen=True)
class StageRecipe:
    name: str
    """Of its checkpoint and its networks. Recipes that share a stage train it once."""
    settings: Settings
    shape: Shape
    rounds: int
    rate: float = 4e-3

    def varied(self, changes: dict[str, object]) -> "StageRecipe":
        """With other values for any fields of its own, of its settings or of its shape."""
        changes, parts = dict(changes), {}
        for name, part in (("settings", self.settings), ("shape", self.shape)):
            own = {field.name: changes.pop(field.name) for field in fields(part) if field.name in changes}
            parts[name] = replace(part, **own)
        return replace(self, **parts, **changes)


@dataclass(frozen=True)
class Recipe:
    stages: tuple[StageRecipe, ...]
    other_layouts: str
    stills: str | None = None


_BALANCED_ANCHORS = StageRecipe(
    "balanced-anchors",
    Settings("anchors", neighbours=6, reach=6, views=("difference", "own"), shifts=4),
    Shape(24, ((32, 1, 1), (48, 1, 1), (64, 2, 0))),
    rounds=600,
)

RECIPES = {
    "fast": Recipe(
        (
            StageRecipe(
                "fast-anchors",
                Settings("anchors", neighbours=4, reach=6, views=("difference", "own"), finest_level=1),
                Shape(16, ((16, 1, 1), (32, 1, 1), (32, 2, 0))),
                rounds=600,
                rate=6e-3,
            ),
            StageRecipe(
                "fast-between",
                Settings("between", neighbours=2, reach=3, views=("difference", "change"), finest_level=1),
                Shape(16, ((16, 0, 0), (32, 1, 0))),
                rounds=300,
                rate=8e-3,
            ),
        ),
        other_layouts="fast",
    ),
    "balanced": Recipe(
        (
            _BALANCED_ANCHORS,
            StageRecipe(
                "balanced-between",
                Settings("between", neighbours=2, reach=4, views=("difference", "change")),
                Shape(16, ((16, 1, 1), (32, 1, 1), (32, 2, 0))),
                rounds=400,
                rate=6e-3,
            ),
        ),
        other_layouts="balanced",
    ),
    "best": Recipe(
        (
            _BALANCED_ANCHORS,
            StageRecipe(
                "best-anchors",
                Settings("anchors", neighbours=10, reach=6, views=("change", "mckf"), refinements=2, shifts=8),
                Shape(32, ((64, 2, 2), (96, 2, 2), (96, 3, 0))),
                rounds=600,
            ),
            StageRecipe(
                "best-between",
                Settings("between", neighbours=8, reach=5, views=("change", "own"), refinements=2, shifts=4),
                Shape(32, ((32, 2, 2), (64, 2, 2), (64, 2, 0))),
                rounds=400,
            ),
        ),
        other_layouts="best",
        stills="single",
    ),
}
