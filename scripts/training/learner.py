"""Optimizes one stage's networks, and keeps them in a checkpoint."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch

from training.growth import grow
from training.layers import Conv
from training.muon import Muon

CHECKPOINT_VERSION = 2
_WARM_UP = 60  # steps, after each start, since a checkpoint leaves out the optimizers' state
_LONGEST_AVERAGE = 1000  # steps


class StageLearner(ABC):
    """The stage is a dataclass with `shape`, `rounds`, `rate`, `weight_decay` and `restraint`.

    The network has `hidden_layers`.
    """

    def __init__(self, stage: Any, network: torch.nn.Module, batch: int, device: str) -> None:
        self.stage, self.batch, self.device = stage, batch, device
        self.network = network.to(device)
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
        self.bfloat16 = torch.cuda.is_bf16_supported() if device == "cuda" else torch.cpu._is_avx512_bf16_supported()

    def train_round(self, samples: list, steps: int, rng: np.random.Generator) -> None:
        """The rate holds for a fifth of the recipe's rounds, and then falls to nothing."""
        for step in range(steps):
            progress, self._steps = (self.rounds + step / steps) / self.stage.rounds, self._steps + 1
            rate = self.stage.rate * min(self._steps / _WARM_UP, 1) * min((1 - progress) / 0.8 + 0.005, 1)
            self._step([samples[index] for index in rng.integers(len(samples), size=self.batch)], rate, rng)
            share = 1 / min(1 + (self.rounds * steps + step) / 30, _LONGEST_AVERAGE)
            for mean, weight in zip(self.average.parameters(), self.network.parameters()):
                mean.lerp_(weight.detach(), share)
        self.rounds += 1

    @abstractmethod
    def loss(self, chosen: list, rng: np.random.Generator) -> torch.Tensor:
        """Of the network, on a patch of each of these samples."""

    def _step(self, chosen: list, rate: float, rng: np.random.Generator) -> None:
        with _measuring(self.network.hidden_layers() if self.stage.restraint else [], _size) as sizes:
            loss = self.loss(chosen, rng)
        self.network.zero_grad()
        (loss + self.stage.restraint * sum(sizes)).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for optimizer in self._optimizers:
            optimizer.param_groups[0]["lr"] = rate
            optimizer.step()

    def live_share_on(self, *arguments: torch.Tensor) -> float:
        """Of the channels that pass their ReLU anywhere, in the layer that has fewest. At 0 a tower is dead."""
        with _measuring(self.average.hidden_layers(), _live_share) as shares:
            self.average(*arguments)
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
        saved = read_checkpoint(path)
        if saved["stage"]["shape"] != asdict(self.stage.shape):
            raise SystemExit(f"{path} holds a network of another shape: {saved['stage']['shape']}")
        for network in (self.network, self.average):
            network.load_state_dict(saved["weights"])
        return saved["rounds"]

    def start_from(self, path: Path) -> None:
        """Takes the weights of a checkpoint whose networks are no larger."""
        try:
            grow(self.network, read_checkpoint(path)["weights"])
        except ValueError as error:
            raise SystemExit(f"{self.stage.name} cannot start from {path}: {error}") from error
        self.average.load_state_dict(self.network.state_dict())


def read_checkpoint(path: Path) -> dict[str, Any]:
    saved = torch.load(path, "cpu")
    if saved["format"] != CHECKPOINT_VERSION:
        raise SystemExit(f"{path} has format {saved['format']}; training needs format {CHECKPOINT_VERSION}")
    return saved


@contextmanager
def _measuring(layers: list[Conv], measure: Callable[[torch.Tensor], torch.Tensor]) -> Iterator[list[torch.Tensor]]:
    """Collects a measure of each layer's output, before its ReLU."""
    measures = []
    with ExitStack() as hooks:
        for layer in layers:
            hooks.enter_context(layer.register_forward_hook(lambda *call: measures.append(measure(call[-1]))))
        yield measures


def _size(output: torch.Tensor) -> torch.Tensor:
    """One patch is enough. It is copied, since the ReLU works in place. Channels stay last, which is quick."""
    return output.permute(0, 2, 3, 1)[0].to(torch.float32, copy=True).square().mean()


def _live_share(output: torch.Tensor) -> torch.Tensor:
    return (output.amax((0, 2, 3)) > 0).float().mean()
