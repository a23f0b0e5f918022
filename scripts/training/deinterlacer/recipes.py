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

    varied = recipes.StageRecipe.varied


_FIRST = StageRecipe("first", Settings(2, 1), Shape(((32, 1, 0), (32, 1, 0)), ((16, 2, 0),)), rounds=200, scenes=1600)
_SECOND = StageRecipe(
    "second", Settings(3, 2), Shape(((32, 2, 2), (32, 2, 0)), ((32, 2, 0),)), rounds=400, scenes=2400, rate=3e-3
)
_THIRD = StageRecipe(
    "third",
    Settings(4, 2),
    Shape(((64, 3, 3), (64, 2, 0)), ((32, 3, 2),)),
    rounds=400,
    scenes=6000,
    rate=2e-3,
    weight_decay=0.05,
    restraint=5e-4,
)

RECIPES = {"fast": (_FIRST,), "balanced": (_FIRST, _SECOND), "best": (_FIRST, _SECOND, _THIRD)}
