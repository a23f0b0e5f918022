"""Starts a network from a narrower or shallower one, so that it answers the same and has room to learn more."""

import torch
from torch import Tensor, nn

from training.layers import Conv, Trust
from training.unet import Level


@torch.no_grad()
def grow(network: nn.Module, weights: dict[str, Tensor]) -> None:
    """New channels keep their random weights, and the old ones do not read them yet. New layers change nothing."""
    levels = [module for module in network.modules() if isinstance(module, Level)]
    spreads = {level.spread for level in levels}
    heads = {trust.context: trust.logits.out_features for trust in network.modules() if isinstance(trust, Trust)}
    if lost := weights.keys() - network.state_dict().keys():
        raise ValueError(f"it has no layer {min(lost)}")
    for name, layer in network.named_modules():
        if not isinstance(layer, Conv | nn.Linear):
            continue
        kind, taps = ("matrix", layer.size**2) if isinstance(layer, Conv) else ("weight", 1)
        matrix, groups = getattr(layer, kind), 4 if layer in spreads else 1
        if f"{name}.bias" not in weights:
            if layer in spreads or layer.identity.any():
                matrix.zero_()
            continue
        old_bias = weights[f"{name}.bias"].view(groups, -1)
        old = weights[f"{name}.{kind}"].view(*old_bias.shape, taps, -1)
        new = matrix.view(groups, len(matrix) // groups, taps, -1)[:, : old.shape[1]].zero_()
        if new.shape[1] < old.shape[1] or new.shape[3] < old.shape[3]:
            raise ValueError(f"its layer {name} is narrower")
        layer.bias.view(groups, -1)[:, : old.shape[1]] = old_bias
        last = heads.get(layer, 0)  # these inputs lie behind the channels, wherever those end
        new[..., : old.shape[3] - last] = old[..., : old.shape[3] - last]
        new[..., new.shape[3] - last :] = old[..., old.shape[3] - last :]
