"""Writes a trained stage, and a model of such stages."""

import json
from copy import deepcopy
from dataclasses import asdict
from itertools import takewhile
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
    return described | {"towers": ["luma", "chroma"]} | ({"flat": describe(for_flat)} if for_flat else {})


def description(recipe: Recipe, folder: Path) -> str:
    """Of the stages that the folder has, so that a run which is stopped early still gives a model."""

    def if_there(stage: StageRecipe | None) -> StageRecipe | None:
        return stage if stage and (folder / f"{stage.name}-luma.onnx").exists() else None

    stages = [
        describe(stage.varied(recipe.in_use.get(stage.name, {})), if_there(recipe.for_flat.get(stage.name)))
        for series in (recipe.stages, recipe.filtered)
        for stage in takewhile(if_there, series)
    ]
    described = {"format": 3, "stages": stages, "stills": recipe.stills, "is_fast": recipe.is_fast}
    return json.dumps(described, indent=2) + "\n"


@torch.no_grad()
def export_stage(network: Network, name: str, calibration: list[Sample], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    network = deepcopy(network).cpu()
    export_trust(network.trust, folder / f"{name}-trust.onnx")
    chosen = calibration[:: max(len(calibration) // _CALIBRATION_PATCHES, 1)]
    x = network.cells(*make_batch(chosen, np.random.default_rng(0))[0])[1].permute(0, 3, 1, 2)
    lasts = {"luma": _widened(network.luma_last), "chroma": network.chroma_last}
    for (part, last), tower in zip(lasts.items(), (network.luma, network.chroma)):
        graph = Graph()
        codes = export_level(graph, tower, input_codes(graph, x, fusion.ZERO, fusion.UNIT), x)
        answer = answer_codes(graph, last, codes, fusion.ZERO, fusion.UNIT)
        save_picture(graph, {"answer": answer}, fusion.CHANNELS_IN, folder / f"{name}-{part}.onnx")


def _widened(layer: Conv) -> Conv:
    """With zeros in chroma's channels."""
    wide = Conv(len(layer.input_gains), fusion.CHANNELS_OUT, 0, size=layer.size)
    wide.matrix[: fusion.LUMA_ANSWERS], wide.bias[: fusion.LUMA_ANSWERS] = layer.matrix, layer.bias
    return wide
