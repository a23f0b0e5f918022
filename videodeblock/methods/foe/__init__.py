"""MAP estimation with a Fields of Experts prior. scripts/train_foe.py makes the filters."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.quantization import INTRA
from videodeblock.core.stored import load_arrays
from videodeblock.engine.method import PlaneMethod, option
from videodeblock.engine.noise import noise_factors
from videodeblock.engine.picture import Picture
from videodeblock.methods.foe.prior import Prior
from videodeblock.simd.block_dct import block_dct, block_idct

KIND = "Fields of Experts filters"
_LINE_SEARCH_STEPS = 4


@dataclass(frozen=True)
class Foe(PlaneMethod):
    """MAP estimation: a Fields of Experts prior and correlated quantization noise, by conjugate gradients."""

    fidelity: float = option(6.0, "λ, the weight of the noise model")
    iterations: int = option(30, "of conjugate gradients", low=1)
    narrow: float = option(0.3, "how much of each interval the last projection keeps", high=1)
    truncated: bool = option(True, "off leaves the coefficients that were quantized to 0 to the prior alone")
    model: str = option("", "filters from scripts/train_foe.py, in place of the shipped ones")

    def __post_init__(self) -> None:
        super().__post_init__()
        filters, alphas = self._trained()
        if filters.shape != (len(alphas), 5, 5):
            raise UsageError(f"{self.model} does not hold 5×5 filters with a weight each")

    def _trained(self) -> list[np.ndarray]:
        return load_arrays(Path(self.model or Path(__file__).with_name("filters.npz")), KIND, "filters", "alphas")

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        filters, alphas = self._trained()
        bounds, prior = picture.sets[component], Prior(filters, alphas, picture.fields)
        known, modes = bounds.quantization, bounds.modes
        # The noise is independent in the DCT domain (18), which makes it correlated among a block's pixels.
        precision = self.fidelity * 12 / (known.steps * noise_factors(picture, component)[..., None, None]) ** 2
        if not self.truncated:
            precision[(known.levels == 0) & known.has(INTRA)[..., None, None]] = 0

        direction = previous = np.zeros_like(plane)
        for iteration in range(self.iterations):
            pull = precision * (block_dct(plane, modes) - bounds.coefficients)
            responses = prior.responses(plane)
            gradient = prior.gradient(responses) + block_idct(pull, modes)  # (15)
            momentum = _dot(gradient, gradient - previous) / (_dot(previous, previous) + 1e-20) if iteration else 0
            direction, previous = max(momentum, 0) * direction - gradient, gradient
            moved = block_dct(direction, modes)
            distance = _line_minimum(prior, responses, direction, _dot(pull, moved), _dot(precision * moved, moved))
            plane = bounds.project(plane + distance * direction, loose=1).clip(0, 255)
        return bounds.project(plane, self.narrow, loose=1)


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float((first * second).sum())  # BLAS would sum in an order that depends on its threads


def _line_minimum(prior: Prior, responses: np.ndarray, direction: np.ndarray, slope: float, curvature: float) -> float:
    """How far along `direction` the energy is least. `slope` and `curvature` are the noise model's."""
    along, distance = prior.responses(direction), 0.0
    for _ in range(_LINE_SEARCH_STEPS):
        prior_slope, prior_curvature = prior.along_line(responses, along, distance)
        distance -= (prior_slope + slope + distance * curvature) / (prior_curvature + curvature + 1e-20)
    return distance
