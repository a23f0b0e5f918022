"""Writes layers as ONNX: the trust network in floats, and convolutions in 8 bits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from training.layers import ABSENT_PENALTY, CONTEXT, LOGIT_LIMIT, POOLING, Conv, Trust
from videodeblock.methods.learned.features import ABSENT

_LARGEST_WEIGHT = 64  # with more, sums of two products saturate on CPUs without VNNI
_LARGEST_BIAS = 2**24


class Graph:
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
    graph = Graph()
    add, features = graph.add, trust.own.in_features
    size = add("Shape", "own", start=1, end=3)

    def flat(x: str) -> str:
        return add("Reshape", x, [0, 0, -1])

    def on_grid(x: str) -> str:
        return add("Reshape", x, add("Concat", [0, 0], size, axis=0))

    def linear(x: str, weight: torch.Tensor, bias: torch.Tensor | None = None) -> str:
        product = add("MatMul", weight.contiguous(), x)
        return product if bias is None else add("Add", product, bias[:, None])

    own, others = (
        add("Transpose", add("Reshape", name, [0, -1, features]), perm=[0, 2, 1]) for name in ("own", "others")
    )
    ones = add("Expand", [[1.0]], add("Shape", "others", end=1))

    def over_neighbours(x: str, channels: int) -> str:
        return add("Reshape", add("MatMul", ones, add("Reshape", x, [0, -1])), [1, channels, -1])

    # Where a neighbour is absent, a large negative weight on that feature shuts every hidden unit.
    of_other, of_own = (part.detach().clone() for part in trust.other.weight.split(features, dim=1))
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
    summed = over_neighbours(odds, trust.logits.out_features)
    share = add("Reciprocal", add("Add", summed, 1.0))
    joined = add("Concat", around, add("Mul", summed, share), axis=1)
    context = add("Tanh", linear(joined, trust.context.weight / 3, trust.context.bias / 3))
    add("Transpose", on_grid(add("Mul", odds, share)), perm=[0, 2, 3, 1], name="weights")
    add("Transpose", on_grid(add("Mul", context, 3 * trust.used[:, None])), perm=[0, 2, 3, 1], name="context")
    grid = ["rows", "columns"]
    inputs = {"own": [1, *grid, features], "others": ["neighbours", *grid, features]}
    outputs = {"weights": ["neighbours", *grid, trust.logits.out_features], "context": [1, *grid, CONTEXT]}
    graph.save(path, TensorProto.FLOAT, inputs, outputs)


@dataclass(frozen=True)
class Codes:
    """A tensor of the graph in 8 bits. Each channel is scaled to fill them, and the next layer's weights undo that."""

    name: str
    zero: int
    units: torch.Tensor
    """What one code is worth in each channel."""
    values: torch.Tensor
    """The codes less `zero`, for the calibration patches."""

    def dequantized(self, graph: Graph) -> str:
        return graph.add("DequantizeLinear", self.name, 1.0, np.uint8(self.zero))


def input_codes(graph: Graph, cells: torch.Tensor, zero: int, unit: int) -> Codes:
    units = torch.full((cells.shape[1],), 1 / unit)
    return Codes(graph.add("Transpose", "cells", perm=[0, 3, 1, 2]), zero, units, (cells * unit).round())


def answer_codes(graph: Graph, layer: Conv, codes: Codes, zero: int, unit: int) -> Codes:
    """Of a last layer, whose units are fixed."""
    return quantized_conv(graph, layer, codes, torch.full((len(layer.bias),), 1 / unit), zero)


def save_picture(graph: Graph, answers: dict[str, Codes], channels_in: int, path: Path) -> None:
    for name, answer in answers.items():
        graph.add("Transpose", answer.name, perm=[0, 2, 3, 1], name=name)
    outputs = {name: [1, None, None, len(answer.units)] for name, answer in answers.items()}
    graph.save(path, TensorProto.UINT8, {"cells": [1, "height", "width", channels_in]}, outputs)


def units_for(x: torch.Tensor) -> torch.Tensor:
    """With which all but the rarest of these activations fit in 8 bits."""
    peaks = x.transpose(0, 1).flatten(1).topk(max(x[:, 0].numel() // 20000, 1)).values[:, -1]
    return peaks.clamp(min=float(peaks.median()) / 4 + 1e-6) / 255


def quantized_conv(graph: Graph, layer: Conv, codes: Codes, units: torch.Tensor, zero: int = 0) -> Codes:
    """With a `zero` of 0, the saturation of the codes is the ReLU."""
    add, geometry = graph.add, {"stride": layer.stride, "padding": layer.padding}
    weight = layer.weight * codes.units[:, None, None] / units[:, None, None, None]
    scales = weight.abs().amax((1, 2, 3)).clamp(min=1e-6) / _LARGEST_WEIGHT
    scales = scales.maximum((layer.bias / units).abs() / _LARGEST_BIAS)  # where the inputs are nearly silent
    whole = _round_weights(weight / scales[:, None, None, None], codes.values)
    # The bias takes up the mean of what rounding has changed.
    sums = torch.nn.functional.conv2d(codes.values, whole, **geometry) * scales[:, None, None]
    exact = torch.nn.functional.conv2d(codes.values, weight, layer.bias / units, **geometry)
    bias = ((exact - sums).mean((0, 2, 3)) / scales).round().clamp(-(2**30), 2**30)
    weights = add("DequantizeLinear", whole.to(torch.int8).contiguous(), scales, np.zeros(len(scales), np.int8), axis=0)
    biases = add("DequantizeLinear", bias.to(torch.int32), scales, np.zeros(len(scales), np.int32), axis=0)
    convolved = add(
        "Conv", codes.dequantized(graph), weights, biases, pads=[layer.padding] * 4, strides=[layer.stride] * 2
    )
    values = (sums + (bias * scales)[:, None, None]).round().clamp(-zero, 255 - zero)
    return Codes(add("QuantizeLinear", convolved, 1.0, np.uint8(zero)), zero, units, values)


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
