"""The loss of a deinterlacer's stage."""

import numpy as np
import torch

from training.deinterlacer.network import Network
from training.deinterlacer.recipes import StageRecipe
from training.deinterlacer.samples import Pair, make_batch
from training.learner import StageLearner
from videodeblock.methods.deinterlacer.inputs import TOWERS

PAIRS = 6  # in a batch

# The logarithm makes the loss a PSNR. A floor keeps patches that are nearly perfect from ruling it: so many squared
# levels, and a share of the whole frame's error before this stage.
_FLOOR, _FLOOR_SHARE = 0.25, 0.3


class FieldLearner(StageLearner):
    def __init__(self, stage: StageRecipe, device: str, batch: int = PAIRS) -> None:
        super().__init__(stage, Network(stage.settings, stage.shape), batch, device)

    def loss(self, chosen: list[Pair], rng: np.random.Generator) -> torch.Tensor:
        cells, targets = zip(*(make_batch(chosen, tower, rng) for tower in TOWERS))
        changes = self.network(*cells, bfloat16=self.bfloat16)
        lines = changes[0].new_tensor([[is_free, is_free, 1, 1] for pair in chosen for is_free in pair.all_lines])
        loss = 0
        for (tower, components), change, target in zip(TOWERS.items(), changes, targets):
            error = change.flatten(2) * lines.repeat(1, change.shape[2] * len(components))[:, None] - target.flatten(2)
            floors = _FLOOR + _FLOOR_SHARE * error.new_tensor([pair.fields[0][tower].error for pair in chosen])
            mean_squares = error.square().view(len(chosen), -1).mean(1)
            loss += (mean_squares + self.stage.flicker_weight * flicker(error) + floors).log().mean()
        return loss


def flicker(error: torch.Tensor) -> torch.Tensor:
    """For each pair, half the mean square of how the error changes from one field to the next.

    `error` is `fields × rows × channels of all cells`. The second of a pair is turned over to match the first.
    """
    other_line = torch.arange(error.shape[2], device=error.device) ^ 2
    return (error[::2] - error[1::2].flip(1)[..., other_line]).square().mean((1, 2)) / 2
