"""Writes trained networks as ONNX: the trust network in floats, the picture network in 8 bits."""

from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from training.network import ABSENT_PENALTY, LOGIT_LIMIT, POOLING, Network, Trust
from training.samples import Sample, make_batch
from videodeblock.methods.learned import fusion
from videodeblock.methods.learned.features import ABSENT, FEATURES

_LARGEST_WEIGHT = 64  # with more, sums of two products saturate on CPUs without VNNI


class _Graph:
    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def add(self, operator: str, *inputs: object, name: str = "", **attributes: object) -> str:
        """Adds a node and returns its output. Inputs that are not names become constants."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        name = name or f"{operator}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [name], **attributes))
        return name

    def _constant(self, value: object) -> str:
        array = value.detach().numpy() if isinstance(value, torch.Tensor) else np.asarray(value)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self._constants.append(numpy_helper.from_array(array, f"constant_{len(self._constants)}"))
        return self._constants[-1].name

    def save(self, path: Path, dtype: int, inputs: dict[str, list], outputs: dict[str, list]) -> None:
        ends = [
            [helper.make_tensor_value_info(name, dtype, shape) for name, shape in side.items()]
            for side in (inputs, outputs)
        ]
        graph = helper.make_graph(self._nodes, path.stem, *ends, self._constants)
        onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)


def export_trust(trust: Trust, path: Path) -> None:
    """Inside the graph, tensors are `neighbours × channels × blocks`: ONNX Runtime is slow on short last axes."""
    graph = _Graph()
    add = graph.add
    size = add("Shape", "own", start=1, end=3)

    def flat(x: str) -> str:
        return add("Reshape", x, [0, 0, -1])

    def on_grid(x: str) -> str:
        return add("Reshape", x, add("Concat", [0, 0], size, axis=0))

    def linear(x: str, weight: torch.Tensor, bias: torch.Tensor | None = None) -> str:
        product = add("MatMul", weight.contiguous(), x)
        return product if bias is None else add("Add", product, bias[:, None])

    own, others = (
        add("Transpose", add("Reshape", name, [0, -1, FEATURES]), perm=[0, 2, 1]) for name in ("own", "others")
    )
    ones = add("Expand", [[1.0]], add("Shape", "others", end=1))

    def over_neighbours(x: str, channels: int) -> str:
        return add("Reshape", add("MatMul", ones, add("Reshape", x, [0, -1])), [1, channels, -1])

    # Where a neighbour is absent, a large negative weight on that feature shuts every hidden unit.
    of_other, of_own = (part.detach().clone() for part in trust.other.weight.split(FEATURES, dim=1))
    of_other[:, ABSENT] = -1000
    hidden = add("Relu", add("Add", linear(others, of_other), linear(own, of_own, trust.other.bias)))
    alone = add("Relu", linear(own, trust.own.weight, trust.own.bias))
    pooled = add("Add", alone, add("Mul", over_neighbours(hidden, len(of_own)), POOLING))
    convolved = add("Conv", on_grid(pooled), trust.around.weight, trust.around.bias, pads=[1] * 4)
    around = add("Add", flat(add("Relu", convolved)), pooled)
    hint = linear(around, trust.hint.weight, trust.hint.bias + trust.mix.bias)
    mixed = add("Relu", add("Add", linear(hidden, trust.mix.weight), hint))
    logits = add("Clip", linear(mixed, trust.logits.weight, trust.logits.bias), -LOGIT_LIMIT, LOGIT_LIMIT)
    odds = add("Exp", add("Sub", logits, add("Mul", add("Gather", others, [ABSENT], axis=1), ABSENT_PENALTY)))
    summed = over_neighbours(odds, 4 * fusion.HEADS)
    share = add("Reciprocal", add("Add", summed, 1.0))
    joined = add("Concat", around, add("Mul", summed, share), axis=1)
    context = add("Tanh", linear(joined, trust.context.weight / 3, trust.context.bias / 3))
    add("Transpose", on_grid(add("Mul", odds, share)), perm=[0, 2, 3, 1], name="weights")
    add("Transpose", on_grid(add("Mul", context, 3 * trust.used[:, None])), perm=[0, 2, 3, 1], name="context")
    grid = ["rows", "columns"]
    inputs = {"own": [1, *grid, FEATURES], "others": ["neighbours", *grid, FEATURES]}
    outputs = {"weights": ["neighbours", *grid, 4 * fusion.HEADS], "context": [1, *grid, fusion.CONTEXT]}
    graph.save(path, TensorProto.FLOAT, inputs, outputs)


@torch.no_grad()
def export_picture(network: Network, calibration: list[Sample], path: Path) -> None:
    """Each channel is scaled to fill its 8 bits, and the next layer's weights undo that."""
    rng = np.random.default_rng(0)
    x = network.cells(*make_batch(calibration, rng)[0])[1].permute(0, 3, 1, 2)
    graph = _Graph()
    add = graph.add
    tensor, zero = add("Transpose", "cells", perm=[0, 3, 1, 2]), np.uint8(fusion.ZERO)
    units, coded = torch.full((fusion.CHANNELS_IN,), 1 / fusion.UNIT), (x * fusion.UNIT).round()
    for layer in network.layers:
        last = layer is network.layers[-1]
        x = layer(x) if last else layer(x).relu()
        if last:
            next_units, next_zero = torch.full((fusion.CHANNELS_OUT,), 1 / fusion.UNIT), np.uint8(fusion.ZERO)
        else:
            peaks = x.transpose(0, 1).flatten(1).topk(max(x[:, 0].numel() // 20000, 1)).values[:, -1]
            next_units, next_zero = peaks.clamp(min=float(peaks.median()) / 4 + 1e-6) / 255, np.uint8(0)
        weight = layer.weight * units[:, None, None] / next_units[:, None, None, None]
        scales = weight.abs().amax((1, 2, 3)).clamp(min=1e-9) / _LARGEST_WEIGHT
        whole = _round_weights(weight / scales[:, None, None, None], coded)
        # The bias takes up the mean of what rounding has changed.
        sums = torch.nn.functional.conv2d(coded, whole, padding=layer.padding) * scales[:, None, None]
        exact = torch.nn.functional.conv2d(coded, weight, layer.bias / next_units, padding=layer.padding)
        bias = ((exact - sums).mean((0, 2, 3)) / scales).round()
        coded = (sums + (bias * scales)[:, None, None]).round().clamp(0, 255)
        weights = add(
            "DequantizeLinear", whole.to(torch.int8).contiguous(), scales, np.zeros(len(scales), np.int8), axis=0
        )
        biases = add("DequantizeLinear", bias.to(torch.int32), scales, np.zeros(len(scales), np.int32), axis=0)
        convolved = add("Conv", add("DequantizeLinear", tensor, 1.0, zero), weights, biases, pads=[layer.padding] * 4)
        tensor, zero, units = add("QuantizeLinear", convolved, 1.0, next_zero), next_zero, next_units
    add("Transpose", tensor, perm=[0, 2, 3, 1], name="answer")
    size = [1, "height", "width"]
    graph.save(
        path, TensorProto.UINT8, {"cells": [*size, fusion.CHANNELS_IN]}, {"answer": [*size, fusion.CHANNELS_OUT]}
    )


def _round_weights(weight: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
    """Rounds one input's weights at a time, and lets those of correlated inputs make up for the error."""
    patches = torch.nn.functional.unfold(inputs[:64], weight.shape[-1], stride=2).transpose(0, 1).flatten(1).double()
    covariance = torch.cov(patches)
    covariance += torch.eye(len(covariance)) * (0.01 * covariance.diagonal().mean() + 1e-6)
    spread = torch.linalg.cholesky(torch.linalg.inv(covariance), upper=True)
    matrix = weight.flatten(1).double().clone()
    for column in range(matrix.shape[1]):
        error = matrix[:, column] - matrix[:, column].round().clamp(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        matrix[:, column:] -= torch.outer(error / spread[column, column], spread[column, column:])
    return matrix.round().float().view(weight.shape)
