"""Optimizes one stage's networks, and keeps them in a checkpoint."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch

from training.layers import Conv
from training.muon import Muon
from training.restorer.network import Network
from training.restorer.recipes import StageRecipe
from training.restorer.samples import Sample, make_batch

CHECKPOINT_VERSION = 2
BATCH = 10
_FLOORS = 0.002, 0.001  # of luma's and chroma's squared errors, in steps
_WARM_UP = 60  # steps, after each start, since a checkpoint leaves out the optimizers' state
_LONGEST_AVERAGE = 1000  # steps
_LIVE_PATCHES = 40


class Learner:
    def __init__(self, stage: StageRecipe, device: str) -> None:
        self.stage, self.device = stage, device
        self.network = Network(stage.shape).to(device)
        self.average = deepcopy(self.network).requires_grad_(False)
        """Of the recent steps' weights. It is what is validated, kept and exported."""
        self.rounds = 0
        self._steps = 0
        matrices = [weight for weight in self.network.parameters() if weight.ndim == 2]
        vectors = [weight for weight in self.network.parameters() if weight.ndim != 2]
        self._optimizers = [
            Muon(matrices, weight_decay=stage.weight_decay),
            torch.optim.AdamW(vectors, betas=(0.9, 0.98), weight_decay=0),
        ]
        self._bfloat16 = torch.cuda.is_bf16_supported() if device == "cuda" else torch.cpu._is_avx512_bf16_supported()

    def train_round(self, samples: list[Sample], steps: int, rng: np.random.Generator) -> None:
        """The rate holds for a fifth of the recipe's rounds, and then falls to nothing."""
        for step in range(steps):
            progress, self._steps = (self.rounds + step / steps) / self.stage.rounds, self._steps + 1
            rate = self.stage.rate * min(self._steps / _WARM_UP, 1) * min((1 - progress) / 0.8 + 0.005, 1)
            self._step([samples[index] for index in rng.integers(len(samples), size=BATCH)], rate, rng)
            share = 1 / min(1 + (self.rounds * steps + step) / 30, _LONGEST_AVERAGE)
            for mean, weight in zip(self.average.parameters(), self.network.parameters()):
                mean.lerp_(weight.detach(), share)
        self.rounds += 1

    def _step(self, chosen: list[Sample], rate: float, rng: np.random.Generator) -> None:
        arguments, target = make_batch(chosen, rng, self.device)
        with _measuring(self.network.hidden_layers() if self.stage.restraint else [], _size) as sizes:
            errors = _mean_squares(self.network(*arguments, bfloat16=self._bfloat16) - target)
        # The logarithm makes the loss a PSNR. The floor keeps patches that are nearly perfect from ruling it.
        floors = errors.new_tensor(np.add(_FLOORS, 0.5 / np.square([sample.steps for sample in chosen])))
        luma, chroma = (errors + floors).log().mean(0)
        self.network.zero_grad()
        (luma + self.stage.chroma_weight * chroma + self.stage.restraint * sum(sizes)).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for optimizer in self._optimizers:
            optimizer.param_groups[0]["lr"] = rate
            optimizer.step()

    def gains(self, samples: list[Sample]) -> dict[str, float]:
        """Mean dB over the decoded frames, before the projection: luma, chroma, and luma by kind of stream."""
        by_kind = defaultdict(list)
        for sample in samples:
            arguments, target = make_batch([sample], device=self.device)
            errors = _mean_squares(self.average(*arguments) - target)[0].cpu().numpy() * np.square(sample.steps)
            by_kind[sample.kind].append(10 * np.log10(np.add(sample.decoded_errors, 0.1) / (errors + 0.1)))
        means = {kind: np.mean(gains, 0) for kind, gains in by_kind.items()}
        luma, chroma = np.mean(list(means.values()), 0).round(3).tolist()
        return {"luma": luma, "chroma": chroma} | {kind: round(float(mean[0]), 2) for kind, mean in means.items()}

    def live_share(self, samples: list[Sample]) -> float:
        """Of the channels that pass their ReLU anywhere, in the layer that has fewest. At 0 a tower is dead."""
        patches = make_batch(samples[:: max(len(samples) // _LIVE_PATCHES, 1)], np.random.default_rng(0), self.device)
        with _measuring(self.average.hidden_layers(), _live_share) as shares:
            self.average(*patches[0])
        return float(min(shares))

    def save(self, path: Path) -> None:
        """As float16, which is small enough to keep in a repository."""
        weights = {name: weight.cpu().half() for name, weight in self.average.state_dict().items()}
        saved = {"format": CHECKPOINT_VERSION, "stage": asdict(self.stage), "rounds": self.rounds, "weights": weights}
        path.parent.mkdir(parents=True, exist_ok=True)
        torch.save(saved, path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)

    def load(self, path: Path) -> int:
        """Takes a checkpoint's weights, and returns how many rounds they have had."""
        saved = torch.load(path, "cpu")
        if saved["format"] != CHECKPOINT_VERSION:
            raise SystemExit(f"{path} has format {saved['format']}; training needs format {CHECKPOINT_VERSION}")
        if saved["stage"]["shape"] != asdict(self.stage.shape):
            raise SystemExit(f"{path} holds a network of another shape: {saved['stage']['shape']}")
        for network in (self.network, self.average):
            network.load_state_dict(saved["weights"])
        return saved["rounds"]


@contextmanager
def _measuring(layers: list[Conv], measure: Callable[[torch.Tensor], torch.Tensor]) -> Iterator[list[torch.Tensor]]:
    """Collects a measure of each layer's output, before its ReLU."""
    measures = []
    with ExitStack() as hooks:
        for layer in layers:
            hooks.enter_context(layer.register_forward_hook(lambda *call: measures.append(measure(call[-1]))))
        yield measures


def _size(output: torch.Tensor) -> torch.Tensor:
    """One patch is enough. It is copied, since the ReLU works in place."""
    return output[0].to(torch.float32, copy=True).square().mean()


def _live_share(output: torch.Tensor) -> torch.Tensor:
    return (output.amax((0, 2, 3)) > 0).float().mean()


def _mean_squares(error: torch.Tensor) -> torch.Tensor:
    """`batch × 2`: of luma and of chroma."""
    squares = error.square().mean((1, 2))
    return torch.stack([squares[:, :4].mean(1), squares[:, 4:].mean(1)], 1)
