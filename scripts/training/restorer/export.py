"""Writes a trained stage, and a model of such stages."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch

from training.layers import Conv
from training.onnx_graph import (
    Graph,
    answer_codes,
    export_trust,
    input_codes,
    save_picture,
)
from training.restorer.network import Network
from training.restorer.recipes import Recipe, StageRecipe
from training.restorer.samples import Sample, make_batch
from training.unet import export_level
from videodeblock.methods.learned.stages import fusion

_CALIBRATION_PATCHES = 160


def describe(stage: StageRecipe, for_flat: StageRecipe | None = None) -> dict:
    described = {"name": stage.name, "settings": asdict(stage.settings), "overlap": stage.shape.overlap}
    return described | ({"flat": describe(for_flat)} if for_flat else {})


def write_description(
    recipe: Recipe, stages: Sequence[StageRecipe], for_flat: Sequence[StageRecipe], folder: Path
) -> None:
    stand_ins = dict(zip(recipe.for_flat, for_flat))
    used = [describe(stage.varied(recipe.in_use.get(stage.name, {})), stand_ins.get(stage.name)) for stage in stages]
    described = {"format": 3, "stages": used}
    described |= {"other_layouts": recipe.other_layouts, "stills": recipe.stills, "is_fast": recipe.is_fast}
    (folder / "model.json").write_text(json.dumps(described, indent=2) + "\n")


@torch.no_grad()
def export_stage(network: Network, name: str, calibration: list[Sample], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    network = deepcopy(network).cpu()
    export_trust(network.trust, folder / f"{name}-trust.onnx")
    chosen = calibration[:: max(len(calibration) // _CALIBRATION_PATCHES, 1)]
    graph, x = Graph(), network.cells(*make_batch(chosen, np.random.default_rng(0))[0])[1].permute(0, 3, 1, 2)
    cells = input_codes(graph, x, fusion.ZERO, fusion.UNIT)
    answers = {
        name: answer_codes(graph, last, export_level(graph, tower, cells, x), fusion.ZERO, fusion.UNIT)
        for name, tower, last in (
            ("answer", network.luma, _widened(network.luma_last)),
            ("chroma_answer", network.chroma, network.chroma_last),
        )
    }
    save_picture(graph, answers, fusion.CHANNELS_IN, folder / f"{name}-picture.onnx")


def _widened(layer: Conv) -> Conv:
    """With zeros in chroma's channels."""
    wide = Conv(len(layer.input_gains), fusion.CHANNELS_OUT, 0, size=layer.size)
    wide.matrix[: fusion.LUMA_ANSWERS], wide.bias[: fusion.LUMA_ANSWERS] = layer.matrix, layer.bias
    return wide
