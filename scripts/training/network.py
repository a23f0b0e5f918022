"""The two networks in PyTorch, with differentiable twins of the compiled steps between them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from videodeblock.methods.learned import fusion
from videodeblock.methods.learned.features import ABSENT, FEATURES
from videodeblock.methods.learned.inputs import STACK_UNITS

POOLING = 1 / 6
LOGIT_LIMIT = 12.0
ABSENT_PENALTY = 40.0


@dataclass(frozen=True)
class Shape:
    trust_width: int
    widths: tuple[int, ...]
    """Of the picture network's hidden layers."""
    first_size: int = 3
    """The side of its first kernel. All others are 3×3."""

    @property
    def depth(self) -> int:
        """How many cells far it sees."""
        return len(self.widths) + self.first_size // 2


class Conv(nn.Module):
    """A convolution whose weight is a matrix, as the Muon optimizer needs.

    With `skip` it learns a difference from the identity. So it trains like a residual layer, and
    exports as a plain one, which runs much faster in 8 bits.
    """

    def __init__(self, inputs: int, outputs: int, gain: float, skip: bool = False, size: int = 3) -> None:
        super().__init__()
        self.size, self.padding, taps = size, size // 2, size * size
        self.matrix = nn.Parameter(torch.randn(outputs, taps * inputs) * gain / (taps * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))
        identity = torch.zeros(outputs, taps, inputs)
        identity[:, taps // 2] = torch.eye(outputs, inputs) * skip
        self.register_buffer("identity", identity.flatten(1), persistent=False)

    @property
    def weight(self) -> Tensor:
        return (self.matrix + self.identity).view(len(self.bias), self.size, self.size, -1).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        return functional.conv2d(x, self.weight, self.bias, padding=self.padding)


class Trust(nn.Module):
    """Weighs each neighbour in each quarter of each block. All neighbours share its weights."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own, self.other = nn.Linear(FEATURES, width), nn.Linear(2 * FEATURES, width)
        self.around = Conv(width, width, 1.0)
        self.mix, self.hint = nn.Linear(width, width), nn.Linear(width, width)
        self.logits = nn.Linear(width, 4 * fusion.HEADS)
        self.context = nn.Linear(width + 4 * fusion.HEADS, fusion.CONTEXT)
        nn.init.constant_(self.logits.bias, -0.7)
        self.register_buffer("used", (torch.arange(fusion.CONTEXT) < fusion.CONTEXT - 2).float(), persistent=False)

    def forward(self, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """From `B × rows × columns × 16`, and the same for N neighbours on a leading axis."""
        absent = others[..., ABSENT:]
        of_other, of_own = self.other.weight.split(FEATURES, dim=1)
        hidden = (functional.linear(others, of_other) + functional.linear(own, of_own, self.other.bias)).relu()
        pooled = self.own(own).relu() + (hidden * (1 - absent)).sum(0) * POOLING
        around = self.around(pooled.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).relu() + pooled
        logits = self.logits((self.mix(hidden) + self.hint(around)).relu())
        odds = (logits.clamp(-LOGIT_LIMIT, LOGIT_LIMIT) - ABSENT_PENALTY * absent).exp()
        weights = odds / (1 + odds.sum(0))
        return weights, 3 * torch.tanh(self.context(torch.cat([around, weights.sum(0)], -1)) / 3) * self.used


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.trust = Trust(shape.trust_width)
        middle = [Conv(inputs, outputs, 0.4, skip=True) for inputs, outputs in pairwise(shape.widths)]
        first = Conv(fusion.CHANNELS_IN, shape.widths[0], 1.0, size=shape.first_size)
        self.layers = nn.ModuleList([first, *middle, Conv(shape.widths[-1], fusion.CHANNELS_OUT, 0.02)])
        place = torch.zeros(4, 4, fusion.CONTEXT)
        place[..., 4:] = torch.from_numpy(fusion.PLACE).view(4, 2, 4, 2).transpose(1, 2).flatten(2) / fusion.UNIT
        self.register_buffer("place", place, persistent=False)
        self.register_buffer("open_gate", (torch.arange(fusion.CHANNELS_OUT) // 4 == 1).float(), persistent=False)
        self.register_buffer("fold", torch.eye(4).repeat(1 + fusion.HEADS, 1), persistent=False)

    def cells(self, stack: Tensor, sides: Tensor, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """The fused planes as cells, and the picture network's whole input."""
        weights, context = self.trust(own, others)
        count, batch, rows, columns, _ = weights.shape
        weights = weights.view(count, -1, fusion.HEADS, 4).permute(1, 3, 2, 0).flatten(0, 1) * (
            fusion.FUSED_GAIN / fusion.UNIT
        )
        differences, corrections = stack.flatten(1, 4)
        fused = torch.cat([weights[:, :2].contiguous() @ differences, weights[:, 2:].contiguous() @ corrections], 1)
        # After rows and columns: the quadrant's y and x, the head, the cell's y and x, and the cell's pixels.
        fused = functional.hardtanh(fused, -4, 127 / fusion.UNIT).view(
            batch, rows, columns, 2, 2, fusion.HEADS, 2, 2, 4
        )
        fused = fused.permute(0, 1, 3, 6, 2, 4, 7, 5, 8).reshape(batch, 4 * rows, 4 * columns, -1)
        placed = (context[:, :, None, :, None] + self.place[:, None]).reshape(batch, 4 * rows, 4 * columns, -1)
        return fused, torch.cat([fused, sides / fusion.UNIT, placed], -1)

    def forward(self, stack: Tensor, sides: Tensor, own: Tensor, others: Tensor, bfloat16: bool = False) -> Tensor:
        """The change to the plane in steps, as cells."""
        fused, cells = self.cells(stack, sides, own, others)
        with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
            x = cells.permute(0, 3, 1, 2)
            for layer in self.layers[:-1]:
                x = layer(x).relu_()
            answer = self.layers[-1](x)
        # One product sums the correction and the gated planes, each cell's four pixels apart.
        factors = functional.pad(
            fused * (fusion.UNIT / (fusion.FUSED_GAIN * STACK_UNITS)), (4, 0), value=1 / fusion.CORRECTION_PER_STEP
        )
        return ((answer.permute(0, 2, 3, 1) + self.open_gate) * factors) @ self.fold


def to_quadrants(stack: np.ndarray) -> np.ndarray:
    """`N × 2 × rows × columns × 8 × 8` to `2 × rows × columns × quadrant × N × 16`, the 16 cell by cell."""
    count, _, rows, columns = stack.shape[:4]
    pairs = stack.view(np.int16).reshape(count, 2, rows, columns, 2, 2, 2, 2, 2)
    return (
        np.ascontiguousarray(pairs.transpose(1, 2, 3, 4, 7, 0, 5, 8, 6))
        .view(np.int8)
        .reshape(2, rows, columns, 4, count, 16)
    )


def to_cells(planes: np.ndarray) -> np.ndarray:
    """`planes × height × width` to `height/2 × width/2 × 4 planes`."""
    count, height, width = planes.shape
    return (
        planes.reshape(count, height // 2, 2, width // 2, 2)
        .transpose(1, 3, 0, 2, 4)
        .reshape(height // 2, width // 2, -1)
    )
