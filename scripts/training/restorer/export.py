"""Writes a trained stage, and a model of such stages."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch

from training.layers import Conv
from training.onnx_graph import (
    Codes,
    Graph,
    answer_codes,
    export_trust,
    input_codes,
    quantized_conv,
    save_picture,
    units_for,
)
from training.restorer.network import Level, Network, depth_to_space
from training.restorer.recipes import Recipe, StageRecipe
from training.restorer.samples import Sample, make_batch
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
    described = {"format": 2, "stages": used}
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
        name: answer_codes(graph, last, _export_level(graph, tower, cells, x), fusion.ZERO, fusion.UNIT)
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


def _export_level(graph: Graph, level: Level, codes: Codes, x: torch.Tensor) -> Codes:
    """`x` is what `codes` stand for."""
    for layer in level.descent[:-1] if level.inner else level.descent:
        x = layer(x).relu()
        codes = quantized_conv(graph, layer, codes, units_for(x))
    if level.inner:
        skipped = level.descent[-1](x).relu()
        spread = depth_to_space(level.spread(level.inner(skipped)))
        x = (skipped + spread).relu()
        # The sum and its two terms share their units, and the signed term has half the range.
        units = units_for(torch.maximum(torch.maximum(skipped, x), 2 * spread.abs()))
        codes = quantized_conv(graph, level.descent[-1], codes, units)
        inner = _export_level(graph, level.inner, codes, skipped)
        codes = _add_spread(graph, codes, quantized_conv(graph, level.spread, inner, units.repeat(4), fusion.ZERO))
    for layer in level.ascent:
        x = layer(x).relu()
        codes = quantized_conv(graph, layer, codes, units_for(x))
    return codes


def _add_spread(graph: Graph, codes: Codes, small: Codes) -> Codes:
    """ONNX Runtime keeps channels last, so the outer transpositions cancel its own, and only one copy is made."""
    add, width = graph.add, len(codes.units)
    lines = add("Reshape", add("Transpose", small.name, perm=[0, 2, 3, 1]), [0, 0, 0, 2, 2 * width])
    size = add("Shape", add("Transpose", codes.name, perm=[0, 2, 3, 1]))
    name = add("Transpose", add("Reshape", add("Transpose", lines, perm=[0, 1, 3, 2, 4]), size), perm=[0, 3, 1, 2])
    summed = add("Add", codes.dequantized(graph), replace(small, name=name).dequantized(graph))
    values = (codes.values + depth_to_space(small.values)).clamp(-codes.zero, 255 - codes.zero)
    return Codes(add("QuantizeLinear", summed, 1.0, np.uint8(codes.zero)), codes.zero, codes.units, values)
