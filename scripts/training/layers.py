"""The parts that the networks of both formats have."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from videodeblock.methods.learned.features import ABSENT

POOLING = 1 / 6
LOGIT_LIMIT = 12.0
ABSENT_PENALTY = 40.0
CONTEXT = 8


class Conv(nn.Module):
    """A convolution whose weight is a matrix, as the Muon optimizer needs.

    With `skip` it learns a difference from the identity. So it trains like a residual layer, and
    exports as a plain one, which runs much faster in 8 bits. One of size 2 halves the picture.
    """

    def __init__(self, inputs: int, outputs: int, gain: float, skip: bool = False, size: int = 3) -> None:
        super().__init__()
        self.size, self.padding, self.stride, taps = size, (size - 1) // 2, 2 - size % 2, size * size
        self.matrix = nn.Parameter(torch.randn(outputs, taps * inputs) * gain / (taps * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))
        identity = torch.zeros(outputs, taps, inputs)
        identity[:, taps // 2] = torch.eye(outputs, inputs) * skip
        self.register_buffer("identity", identity.flatten(1), persistent=False)
        self.register_buffer("input_gains", torch.ones(inputs), persistent=False)

    @property
    def weight(self) -> Tensor:
        taps = (self.matrix + self.identity).view(len(self.bias), self.size, self.size, -1)
        return (taps * self.input_gains).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        return functional.conv2d(x, self.weight, self.bias, self.stride, self.padding)


class Trust(nn.Module):
    """Weighs each neighbour in each quarter of each block. All neighbours share its weights."""

    def __init__(self, width: int, features: int, heads: int, context: int = CONTEXT) -> None:
        super().__init__()
        self.own, self.other = nn.Linear(features, width), nn.Linear(2 * features, width)
        self.around = Conv(width, width, 1.0)
        self.mix, self.hint = nn.Linear(width, width), nn.Linear(width, width)
        self.logits = nn.Linear(width, 4 * heads)
        self.context = nn.Linear(width + 4 * heads, CONTEXT)
        nn.init.constant_(self.logits.bias, -0.7)
        self.register_buffer("used", (torch.arange(CONTEXT) < context).float(), persistent=False)

    def forward(self, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """From `B × rows × columns × features`, and the same for N neighbours on a leading axis."""
        absent = others[..., ABSENT, None]
        of_other, of_own = self.other.weight.chunk(2, dim=1)
        hidden = (functional.linear(others, of_other) + functional.linear(own, of_own, self.other.bias)).relu()
        pooled = self.own(own).relu() + (hidden * (1 - absent)).sum(0) * POOLING
        around = self.around(pooled.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).relu() + pooled
        logits = self.logits((self.mix(hidden) + self.hint(around)).relu())
        odds = (logits.clamp(-LOGIT_LIMIT, LOGIT_LIMIT) - ABSENT_PENALTY * absent).exp()
        weights = odds / (1 + odds.sum(0))
        return weights, 3 * torch.tanh(self.context(torch.cat([around, weights.sum(0)], -1)) / 3) * self.used
