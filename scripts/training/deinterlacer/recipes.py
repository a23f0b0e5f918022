"""The recipes. docs/deinterlacer.md has the trials that chose them."""

from dataclasses import dataclass

from training.deinterlacer.network import Shape
from training.restorer import recipes
from videodeblock.methods.deinterlacer.inputs import Settings


@dataclass(frozen=True)
class StageRecipe:
    name: str
    """Of its checkpoint and its networks. Recipes that share a stage train it once."""
    settings: Settings
    shape: Shape
    rounds: int
    scenes: int
    """How many different ones it learns from."""
    rate: float = 4e-3
    flicker_weight: float = 0.5
    """In the loss, beside 1 for the error itself."""
    weight_decay: float = 0.03
    restraint: float = 2e-4
    starts_from: str | None = None
    """Another stage with the same inputs and no larger networks, from whose checkpoint it grows."""

    varied = recipes.StageRecipe.varied


_FIRST = StageRecipe("first", Settings(2, 1), Shape(((32, 1, 0), (32, 1, 0)), ((16, 2, 0),)), rounds=200, scenes=1600)
_SECOND = StageRecipe(
    "second", Settings(3, 2), Shape(((32, 2, 2), (32, 2, 0)), ((32, 2, 0),)), rounds=400, scenes=2400, rate=3e-3
)
_WIDE = StageRecipe(
    "wide",
    Settings(3, 2, refinements=2),
    Shape(((48, 3, 2), (48, 2, 0)), ((32, 2, 1),)),
    rounds=160,
    scenes=2400,
    rate=1.5e-3,
    starts_from="second",
)

RECIPES = {"fast": (_FIRST,), "balanced": (_FIRST, _SECOND), "best": (_FIRST, _WIDE)}
