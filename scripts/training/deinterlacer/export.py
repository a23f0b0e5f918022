"""Writes a trained stage, and a model of such stages."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch

from training.deinterlacer.network import Network
from training.deinterlacer.recipes import StageRecipe
from training.deinterlacer.samples import Pair, make_batch
from training.onnx_graph import Graph, answer_codes, input_codes, save_picture
from training.unet import export_level
from videodeblock.methods.deinterlacer.cells import ANSWER_UNIT, INPUT_UNIT, ZERO
from videodeblock.methods.deinterlacer.model import FORMAT

_CALIBRATION_PAIRS = 96


def describe(stage: StageRecipe) -> dict:
    return {"name": stage.name, "settings": asdict(stage.settings), "overlap": stage.shape.overlap}


def write_description(stages: Sequence[StageRecipe], path: Path) -> None:
    path.write_text(json.dumps({"format": FORMAT, "stages": list(map(describe, stages))}, indent=2) + "\n")


@torch.no_grad()
def export_stage(network: Network, name: str, calibration: list[Pair], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    chosen = [calibration[at] for at in rng.integers(len(calibration), size=_CALIBRATION_PAIRS)]
    for tower_name, tower in deepcopy(network).cpu().named_children():
        x = (make_batch(chosen, tower_name, rng)[0].cpu().float().permute(0, 3, 1, 2) - ZERO) / INPUT_UNIT
        graph = Graph()
        hidden = export_level(graph, tower.body, input_codes(graph, x, ZERO, INPUT_UNIT), x)
        answer = answer_codes(graph, tower.last, hidden, ZERO, ANSWER_UNIT)
        save_picture(graph, {"answer": answer}, x.shape[1], folder / f"{name}-{tower_name}.onnx")
