"""A model's stages, each with its settings and two ONNX networks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from videodeblock.engine.picture import Planes
from videodeblock.methods.learned.sessions import Session
from videodeblock.methods.learned.stages.fusion import apply_answer, fuse
from videodeblock.methods.learned.stages.inputs import Inputs, chroma_of
from videodeblock.methods.learned.stages.mirrors import MIRRORS, mean_answers
from videodeblock.methods.learned.stages.views import VIEWS

ROLES = ("anchors", "between")


@dataclass(frozen=True)
class Settings:
    """Which frames a stage restores, and how its inputs are made."""

    role: str
    neighbours: int
    reach: int
    views: tuple[str, ...]
    """What luma's second and third weighted sums take from each neighbour. The first takes the difference."""
    finest_level: int = 0
    refinements: int = 1
    """These two are the block matcher's."""
    shifts: int = 0
    """Of the thresholding that guides luma."""
    mirrors: int = 1
    """How many mirror images the picture network answers, the frame itself included."""
    is_filtered: bool = False
    """It was made for loop-filtered codecs, and so must be all stages of its model. Format 2 has no such stages."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "views", tuple(self.views))
        if self.role not in ROLES or len(self.views) != 2 or not set(self.views) <= set(VIEWS):
            raise ValueError(f"a stage needs a role out of {', '.join(ROLES)}, and two views out of {', '.join(VIEWS)}")
        if self.mirrors not in MIRRORS:
            raise ValueError(f"mirrors must be one of {list(MIRRORS)}")


class Stage:
    """The trust network weighs the neighbours, and the picture network restores the frame from their fusion."""

    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        self.settings = Settings(**described["settings"])
        self._overlap = described["overlap"]
        self._trust, self._picture = (
            Session(folder / f"{described['name']}-{part}.onnx") for part in ("trust", "picture")
        )
        self.for_flat = Stage(folder, described["flat"]) if "flat" in described else self
        """The networks for frames that are mostly flat, as cartoons are. They take the same inputs."""

    def restore(self, estimate: Planes, inputs: Inputs) -> Planes:
        weights, context = self._trust.weigh_in_bands(inputs.own, inputs.others)
        cells = fuse(inputs.stack, inputs.heads, weights, inputs.sides, context)
        answers = mean_answers(
            lambda seen: self._picture.run_in_bands(seen, self._overlap), cells, self.settings.mirrors
        )
        return apply_answer(estimate[0], chroma_of(estimate), cells, *answers, inputs.steps)[: len(estimate)]


class StagedModel:
    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        self.stages = tuple(Stage(folder, stage) for stage in described["stages"])
        self.other_layouts: str = described["other_layouts"]
        """The model for frames that are neither grey nor 4:2:0."""
        self.stills: str | None = described["stills"]
        """The model for frames with no neighbours, if not this one."""
        self.is_fast: bool = described.get("is_fast", False)
        if self.stages[0].settings.role != "anchors":
            raise ValueError("its first stage must restore the anchors")
        if len({stage.settings.is_filtered for stage in self.stages}) > 1:
            raise ValueError("all of its stages or none must be for loop-filtered codecs")
