"""The U-Net of every tower, and its export in 8 bits."""

from dataclasses import replace
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn

from training.layers import Conv
from training.onnx_graph import Codes, Graph, quantized_conv, units_for

_SIGNED_ZERO = 128

Levels = tuple[tuple[int, int, int], ...]
"""For each size, from the largest: the channels, and the 3×3 layers going down and up."""


def sight(levels: Levels, last: int) -> int:
    """How far a tower sees, in cells of its first level, with a last layer that sees so far."""
    cells = last
    for level, (_, _, up) in enumerate(levels):
        cells = (ceil(cells / 2**level) + up) * 2**level
    return cells + sum(down * 2**level for level, (_, down, _) in enumerate(levels))


class Level(nn.Module):
    """One size of a U-Net, with the smaller ones inside it."""

    def __init__(self, inputs: int, levels: Levels, entry_size: int) -> None:
        super().__init__()
        (width, down, up), *smaller = levels
        entry = Conv(inputs, width, 1.0, size=entry_size)
        self.descent = nn.ModuleList([entry, *(Conv(width, width, 0.4, skip=True) for _ in range(down))])
        self.inner = Level(width, tuple(smaller), 2) if smaller else None
        self.spread = Conv(smaller[0][0], 4 * width, 0.05, size=1) if smaller else None
        self.ascent = nn.ModuleList([Conv(width, width, 0.4, skip=True) for _ in range(up)])

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.descent:
            x = layer(x).relu_()
        if self.inner:
            x = (x + depth_to_space(self.spread(self.inner(x)))).relu_()
        for layer in self.ascent:
            x = layer(x).relu_()
        return x


def depth_to_space(x: Tensor) -> Tensor:
    """Channels in the order y, x, channel, which is the cheap one when they lie last in memory."""
    batch, channels, height, width = x.shape
    lines = x.permute(0, 2, 3, 1).reshape(batch, height, width, 2, channels // 2).transpose(2, 3)
    return lines.reshape(batch, 2 * height, 2 * width, channels // 4).permute(0, 3, 1, 2)


def export_level(graph: Graph, level: Level, codes: Codes, x: torch.Tensor) -> Codes:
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
        inner = export_level(graph, level.inner, codes, skipped)
        codes = _add_spread(graph, codes, quantized_conv(graph, level.spread, inner, units.repeat(4), _SIGNED_ZERO))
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
