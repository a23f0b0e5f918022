"""The two networks of one plane in PyTorch, with a twin of the fusion between them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from training.layers import Conv, Trust
from videodeblock.methods.learned.features import FEATURES
from videodeblock.methods.learned.format1 import fusion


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


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.trust = Trust(shape.trust_width, FEATURES, fusion.HEADS, fusion.CONTEXT - 2)
        middle = [Conv(inputs, outputs, 0.4, skip=True) for inputs, outputs in pairwise(shape.widths)]
        first = Conv(fusion.CHANNELS_IN, shape.widths[0], 1.0, size=shape.first_size)
        self.layers = nn.ModuleList([first, *middle, Conv(shape.widths[-1], fusion.CHANNELS_OUT, 0.02)])
        place = torch.zeros(4, 4, fusion.CONTEXT)
        place[..., 4:] = torch.from_numpy(fusion.PLACE).view(4, 2, 4, 2).transpose(1, 2).flatten(2) / fusion.UNIT
        self.register_buffer("place", place, persistent=False)

    def cells(self, stack: Tensor, sides: Tensor, own: Tensor, others: Tensor) -> Tensor:
        """The picture network's input."""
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
        return torch.cat([fused, sides / fusion.UNIT, placed], -1)


def to_quadrants(stack: np.ndarray) -> np.ndarray:
    """`N × 2 × rows × columns × 8 × 8` to `2 × rows × columns × quadrant × N × 16`, the 16 cell by cell."""
    count, _, rows, columns = stack.shape[:4]
    pairs = stack.view(np.int16).reshape(count, 2, rows, columns, 2, 2, 2, 2, 2)
    return (
        np.ascontiguousarray(pairs.transpose(1, 2, 3, 4, 7, 0, 5, 8, 6))
        .view(np.int8)
        .reshape(2, rows, columns, 4, count, 16)
    )
