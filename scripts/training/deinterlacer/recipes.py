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


_FIRST = StageRecipe(
    "first", Settings(1, 1), Shape(((16, 1, 0), (32, 1, 0)), ((16, 1, 0),)), rounds=160, scenes=1200, rate=6e-3
)
_SECOND = StageRecipe("second", Settings(2, 1), Shape(((32, 1, 0), (32, 1, 0)), ((16, 2, 0),)), rounds=320, scenes=1600)
_THIRD = StageRecipe(
    "third",
    Settings(3, 2, refinements=2),
    Shape(((48, 3, 2), (48, 2, 0)), ((32, 2, 1),)),
    rounds=200,
    scenes=1600,
    rate=2e-3,
)

RECIPES = {"fast": (_FIRST,), "balanced": (_FIRST, _SECOND), "best": (_FIRST, _SECOND, _THIRD)}
