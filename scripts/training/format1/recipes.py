"""The recipes of format 1. Its checkpoints hold only weights, and not the shapes and settings that go with them."""

from dataclasses import dataclass

from training.format1.network import Shape
from videodeblock.methods.learned.format1.networks import Settings


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    luma: Shape
    chroma: Shape


RECIPES = {
    "fast": Recipe(
        Settings(
            neighbours=3,
            reach=5,
            chroma_neighbours=1,
            set_neighbours=1,
            finest_level=1,
            refinements=1,
            shifts=0,
            chroma_sets=False,
        ),
        Shape(16, (16,) * 3, first_size=1),
        Shape(8, (16,), first_size=1),
    ),
    "balanced": Recipe(
        Settings(neighbours=6, reach=7, chroma_neighbours=3, set_neighbours=1, finest_level=0, refinements=1, shifts=4),
        Shape(24, (32,) * 4, first_size=1),
        Shape(16, (32,) * 3, first_size=1),
    ),
    "draft": Recipe(
        Settings(neighbours=6, reach=7, chroma_neighbours=3, set_neighbours=6, finest_level=0, refinements=1, shifts=4),
        Shape(24, (32,) * 6),
        Shape(16, (32,) * 3, first_size=1),
    ),
    "best": Recipe(
        Settings(
            neighbours=12,
            reach=7,
            chroma_neighbours=8,
            set_neighbours=12,
            finest_level=0,
            refinements=2,
            shifts=8,
            first_pass="balanced",
        ),
        Shape(32, (64,) * 7),
        Shape(24, (32,) * 6),
    ),
    "single": Recipe(
        Settings(
            neighbours=0, reach=0, chroma_neighbours=0, set_neighbours=0, finest_level=0, refinements=0, shifts=32
        ),
        Shape(16, (64,) * 10),
        Shape(16, (32,) * 6),
    ),
}
