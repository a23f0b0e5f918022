"""Writes the model of a checkpoint of format 1."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch

from training.format1.network import Network
from training.format1.recipes import RECIPES
from training.format1.samples import calibration_patches
from training.material.encoders import Coded
from training.onnx_graph import Graph, answer_codes, export_trust, input_codes, quantized_conv, save_picture, units_for
from videodeblock.methods.learned.format1 import fusion


@torch.no_grad()
def export_checkpoint(saved: dict, name: str, first_pass: str | None, scenes: Sequence[Coded], folder: Path) -> None:
    """`name` is the recipe that it was trained by. The scenes set the ranges of the 8-bit activations."""
    recipe = RECIPES[name]
    settings = replace(recipe.settings, first_pass=first_pass or recipe.settings.first_pass)
    shapes = {"luma": recipe.luma, "chroma": recipe.chroma}
    networks = [Network(shape) for shape in shapes.values()]
    try:
        for network, (weights, *_) in zip(networks, saved["states"]):
            network.load_state_dict(weights)
    except RuntimeError as error:
        raise SystemExit(f"this checkpoint of format 1 is not from the recipe {name}") from error
    folder.mkdir(parents=True, exist_ok=True)
    for chroma, (plane, network) in enumerate(zip(shapes, networks)):
        export_trust(network.trust, folder / f"{plane}-trust.onnx")
        patches = calibration_patches(scenes, settings, bool(chroma), np.random.default_rng(0))
        graph, x = Graph(), network.cells(*patches).permute(0, 3, 1, 2)
        codes = input_codes(graph, x, fusion.ZERO, fusion.UNIT)
        for layer in network.layers[:-1]:
            x = layer(x).relu()
            codes = quantized_conv(graph, layer, codes, units_for(x))
        answer = answer_codes(graph, network.layers[-1], codes, fusion.ZERO, fusion.UNIT)
        save_picture(graph, {"answer": answer}, fusion.CHANNELS_IN, folder / f"{plane}-picture.onnx")
    depths = {plane: shape.depth for plane, shape in shapes.items()}
    described = {"format": 1, "settings": asdict(settings), "depth": depths}
    (folder / "model.json").write_text(json.dumps(described, indent=2) + "\n")
