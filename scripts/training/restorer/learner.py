"""The loss of a restorer's stage, and its gains."""

from collections import defaultdict

import numpy as np
import torch

from training.learner import StageLearner
from training.restorer.network import Network
from training.restorer.recipes import StageRecipe
from training.restorer.samples import Sample, make_batch

BATCH = 10
_FLOORS = 0.002, 0.001  # of luma's and chroma's squared errors, in steps
_LIVE_PATCHES = 40


class Learner(StageLearner):
    def __init__(self, stage: StageRecipe, device: str) -> None:
        super().__init__(stage, Network(stage.shape, stage.settings.detail_unit), BATCH, device)

    def loss(self, chosen: list[Sample], rng: np.random.Generator) -> torch.Tensor:
        arguments, target = make_batch(chosen, rng, self.device)
        change = self.network(*arguments, bfloat16=self.bfloat16)
        # The logarithm makes the loss a PSNR. The floor keeps patches that are nearly perfect from ruling it.
        floors = target.new_tensor(np.add(_FLOORS, 0.5 / np.square([sample.steps for sample in chosen])))
        losses = ((_mean_squares(change - target) + floors) / (_mean_squares(target) + floors)).log()
        counts = target.new_tensor(np.isfinite([sample.decoded_errors for sample in chosen]))
        luma, chroma = ((losses + self.stage.caution * losses.relu()) * counts).mean(0)
        return luma + self.stage.chroma_weight * chroma

    def gains(self, samples: list[Sample]) -> dict[str, float]:
        """Mean dB over the decoded frames, before the projection: luma, chroma, and luma by kind of stream."""
        by_kind = defaultdict(list)
        for sample in samples:
            arguments, target = make_batch([sample], device=self.device)
            errors = _mean_squares(self.average(*arguments) - target)[0].cpu().numpy()
            before, after = np.add(sample.decoded_errors, 0.1), errors * np.square(sample.steps) + 0.1
            by_kind[sample.kind].append(10 * np.log10(before / after))
        means = {kind: np.nanmean(gains, 0) for kind, gains in by_kind.items()}
        luma, chroma = np.mean(list(means.values()), 0).round(3).tolist()
        return {"luma": luma, "chroma": chroma} | {kind: round(float(mean[0]), 2) for kind, mean in means.items()}

    def live_share(self, samples: list[Sample]) -> float:
        patches = make_batch(samples[:: max(len(samples) // _LIVE_PATCHES, 1)], np.random.default_rng(0), self.device)
        return self.live_share_on(*patches[0])


def _mean_squares(error: torch.Tensor) -> torch.Tensor:
    """`batch × 2`: of luma and of chroma."""
    squares = error.square().flatten(1, 2).mean(1)
    return torch.stack([squares[:, :4].mean(1), squares[:, 4:].mean(1)], 1)
