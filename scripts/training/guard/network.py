"""One of the guard's networks in PyTorch, and its fitting. `judged_share` is its twin in the package."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from videodeblock.methods.guard.features import TRANSPOSED
from videodeblock.methods.guard.networks import BOLDNESS

_WIDTH, _RISK_WIDTH, _BATCH, _RATE = 48, 16, 96, 5e-3
_MARGIN_BATCH, _MARGIN_RATE = 512, 1e-2
_NOISE = 0.1  # on each feature, alike in all blocks of a plane
_AVERSION, _SOFT_LOSS = 100, 0.2  # a small loss weighs so many times a gain, and one of over so many dB less
_SLACK = 0.15  # so far beyond 0 and 1 a share is still drawn back
_THROUGH = 0.1  # of the gain's gradient reaches the layers that the blocks' own best shares train


class Examples(NamedTuple):
    blocks: Tensor
    frames: Tensor
    best_shares: Tensor
    gains: Tensor
    """In dB, at even shares from 0 to 1."""
    worth: Tensor
    """Of a gain."""
    chances: Tensor
    """Of being drawn."""


class Network(nn.Module):
    """It takes features of mean 0 and deviation 1."""

    def __init__(self, blocks: int, frame: int) -> None:
        super().__init__()
        self.blocks, self.frame = nn.Linear(blocks, _WIDTH), nn.Linear(frame, _WIDTH)
        self.own, self.pooled, self.last = (nn.Linear(_WIDTH, _WIDTH) for _ in range(3))
        self.share, self.risk, self.margin = (
            nn.Linear(_WIDTH, 1),
            nn.Linear(_WIDTH, _RISK_WIDTH),
            nn.Linear(_RISK_WIDTH, 1),
        )

    def forward(self, blocks: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        """Each block's best share, and the share that is safe for the plane."""
        hidden = (self.blocks(blocks) + self.frame(frames)[:, None]).relu()
        hidden = self.last((self.own(hidden) + self.pooled(hidden.mean(1, keepdim=True))).relu()).relu()
        best = self.share(hidden)[..., 0]
        mean, pooled = (each.detach().lerp(each, _THROUGH) for each in (best.mean(1), hidden.mean(1)))
        return best, BOLDNESS * mean - functional.softplus(self.margin(self.risk(pooled).relu()))[:, 0]


def _gains_at(gains: Tensor, shares: Tensor) -> Tensor:
    place = shares.clamp(0, 1) * (gains.shape[1] - 1)
    below = place.detach().floor().clamp(max=gains.shape[1] - 2).long()[:, None]
    return gains.gather(1, below)[:, 0].lerp(gains.gather(1, below + 1)[:, 0], place - below[:, 0])


def _regret(examples: Examples, drawn: Tensor, safe: Tensor) -> Tensor:
    is_near = (safe - 0.5).abs() < 0.5 + _SLACK
    gains = _gains_at(examples.gains[drawn], safe + (safe.clamp(0, 1) - safe).detach() * is_near)
    losses = _AVERSION * _SOFT_LOSS * (-gains.clamp(max=0) / _SOFT_LOSS).log1p()
    return (losses - examples.worth[drawn] * gains.clamp(min=0)).mean()


def fit(examples: Examples, steps: int, seed: int) -> dict[str, np.ndarray]:
    """Its layers, for features as they come."""
    torch.manual_seed(seed)
    some = examples.blocks[::7].float().flatten(0, 1)
    scales = {
        "blocks": (some.mean(0), some.std(0) + 1e-3),
        "frame": (examples.frames.mean(0), examples.frames.std(0) + 0.2),
    }
    network = Network(some.shape[1], examples.frames.shape[1])
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _RATE, total_steps=steps, pct_start=0.1)

    def given(name: str, features: Tensor) -> Tensor:
        noise = torch.randn(len(features), *[1] * (features.ndim - 2), features.shape[-1])
        return (features - scales[name][0]) / scales[name][1] + _NOISE * noise

    for step, drawn in enumerate(torch.multinomial(examples.chances, steps * _BATCH, True).view(steps, -1)):
        half = np.s_[drawn, step % 2 :: 2]
        blocks, wanted = examples.blocks[half].float(), examples.best_shares[half]
        blocks = blocks[..., TRANSPOSED] if step & 2 else blocks
        best, safe = network(given("blocks", blocks), given("frame", examples.frames[drawn]))
        errors = (best - wanted).square().mean() + (best - wanted).mean(1).square().mean()
        optimizer.zero_grad()
        (errors + _regret(examples, drawn, safe)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    layers = {}
    for name, layer in network.named_children():
        mean, deviation = scales.get(name, (torch.zeros(layer.in_features), 1))
        weight = layer.weight / deviation
        layers[name] = torch.vstack([weight.T, layer.bias - weight @ mean]).detach().numpy()
    return layers


def fit_margin(layers: dict[str, np.ndarray], examples: Examples, steps: int) -> dict[str, np.ndarray]:
    """Fits the last two layers again, on whole planes and without noise, which had made them too careful."""
    torch.manual_seed(0)
    weights = {name: torch.tensor(layer, requires_grad=name in ("risk", "margin")) for name, layer in layers.items()}

    def linear(name: str, x: Tensor) -> Tensor:
        return x @ weights[name][:-1] + weights[name][-1]

    parts = []
    for blocks, frames in zip(examples.blocks.split(_MARGIN_BATCH), examples.frames.split(_MARGIN_BATCH)):
        hidden = (linear("blocks", blocks.float()) + linear("frame", frames)[:, None]).relu()
        hidden = (linear("own", hidden) + linear("pooled", hidden.mean(1, keepdim=True))).relu()
        parts.append(linear("last", hidden).relu().mean(1))
    pooled, optimizer = torch.cat(parts), torch.optim.AdamW([weights["risk"], weights["margin"]], weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _MARGIN_RATE, total_steps=steps)
    for drawn in torch.multinomial(examples.chances, steps * _MARGIN_BATCH, True).view(steps, -1):
        margin = functional.softplus(linear("margin", linear("risk", pooled[drawn]).relu()))
        optimizer.zero_grad()
        _regret(examples, drawn, (BOLDNESS * linear("share", pooled[drawn]) - margin)[:, 0]).backward()
        optimizer.step()
        schedule.step()
    return {name: weight.detach().numpy() for name, weight in weights.items()}
