"""A model's stages, each with its settings and its ONNX networks."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from videodeblock.engine.picture import Picture, Planes
from videodeblock.methods.learned.sessions import Session
from videodeblock.methods.learned.stages.fusion import CHANNELS_IN, CHANNELS_OUT, CHROMA_ANSWERS, apply_answer, fuse
from videodeblock.methods.learned.stages.inputs import Inputs, chroma_of
from videodeblock.methods.learned.stages.mirrors import mean_answers
from videodeblock.methods.learned.stages.settings import Settings

_ANSWERS = {"luma": ("luma",), "chroma": ("chroma",), "picture": ("luma", "chroma")}
"""What each kind of file answers. Format 2 has both towers in one."""


class Fused(NamedTuple):
    """All that the towers need of the inputs, in a fraction of their memory."""

    cells: np.ndarray
    steps: tuple[float, float]
    chroma: "Fused | None"


class Stage:
    """The trust network weighs the neighbours, and the towers restore the frame from their fusion."""

    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        self.settings = Settings(**described["settings"])
        name, self._overlap = described["name"], described["overlap"]
        self._trust = Session(folder / f"{name}-trust.onnx")
        self._towers = {
            _ANSWERS[tower]: Session(folder / f"{name}-{tower}.onnx") for tower in described.get("towers", ["picture"])
        }
        self.for_flat = Stage(folder, described["flat"]) if "flat" in described else self
        """The networks for frames that are mostly flat, as cartoons are. They take the same inputs."""

    def fuse(self, inputs: Inputs) -> Fused:
        cells = np.empty((4 * len(inputs.own), 4 * inputs.own.shape[1], CHANNELS_IN), np.uint8)
        for top, weights, context in self._trust.weigh_in_bands(inputs.own, inputs.others):
            fuse(inputs.stack, inputs.heads, weights, inputs.sides, context, top, cells)
        return Fused(cells, inputs.steps, self.fuse(inputs.chroma) if inputs.chroma else None)

    def restore(self, estimate: Planes, fused: Fused) -> Planes:
        if len(estimate) > 1 and not fused.chroma:
            return self._restore(estimate[0], estimate[1:], fused, {"luma", "chroma"})
        luma = self._restore(estimate[0], chroma_of(estimate[:1]), fused, {"luma"})[:1]
        if not fused.chroma:
            return luma
        stretched = np.zeros(np.multiply(estimate[1].shape, 2), np.float32)
        return luma + self._restore(stretched, estimate[1:], fused.chroma, {"chroma"})[1:]

    def _restore(self, luma: np.ndarray, chroma: Planes, fused: Fused, wanted: set[str]) -> Planes:
        def answer(seen: np.ndarray) -> dict[str, np.ndarray]:
            answers: dict[str, np.ndarray] = {}
            for names, tower in self._towers.items():
                if wanted.intersection(names):
                    answers.update(zip(names, tower.run_in_bands(seen, self._overlap)))
            return answers

        answers, (height, width, _) = mean_answers(answer, fused.cells, self.settings.mirrors), fused.cells.shape
        shapes = {"luma": (height, width, CHANNELS_OUT), "chroma": (height // 2, width // 2, 4 * CHROMA_ANSWERS)}
        given = (answers[name] if name in answers else np.zeros(shape, np.uint8) for name, shape in shapes.items())
        return apply_answer(luma, chroma, fused.cells, *given, fused.steps)


class StagedModel:
    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        stages = [Stage(folder, stage) for stage in described["stages"]]
        kinds = (tuple(each for each in stages if each.settings.is_filtered == kind) for kind in (False, True))
        self.series = [series for series in kinds if series]
        """The stages for MPEG and its relatives, then those for loop-filtered codecs. Either may be missing."""
        self.stills: str | None = described["stills"]
        """The model for frames with no neighbours, if not this one."""
        self.is_fast: bool = described.get("is_fast", False)
        if {series[0].settings.role for series in self.series} != {"anchors"}:
            raise ValueError("its first stage must restore the anchors")

    def stages_for(self, picture: Picture) -> tuple[Stage, ...]:
        return self.series[0 if picture.quantization.family == "mpeg" else -1]
