"""Trains the 24 5×5 filters and their weights for the `foe` method. Use them as foe:model=FILE.

The filters start as the 5×5 DCT's AC functions. They are fitted so that the MAP estimate with λ = 6
comes close to the original, by differentiating through the last steps of its minimization.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from scipy.fft import dct
from tables import TABLES, quantize, read_grey
from torch.nn import functional

from videodeblock.core.stored import save_arrays
from videodeblock.methods.foe import KIND
from videodeblock.simd.tile import DCT_MATRIX

FIDELITY, NARROW = 6.0, 0.3
SIDE, BATCH = 48, 8
FREE_STEPS, TRACED_STEPS, MOMENTUM = 20, 12, 0.75
BLOCK_DCT = torch.block_diag(*[torch.tensor(DCT_MATRIX, dtype=torch.float32)] * (SIDE // 8))


def estimate(coded: torch.Tensor, steps: torch.Tensor, filters: torch.Tensor, alphas: torch.Tensor) -> torch.Tensor:
    """Projected gradient descent with momentum, on the coefficients' offsets from the decoded ones."""
    kernels, precision = filters[:, None], FIDELITY * 12 / steps**2
    curvature = (alphas[:, None, None] * torch.fft.rfft2(filters, (16, 16)).abs() ** 2).sum(0).max()
    offsets = previous = torch.zeros_like(coded)
    for step in range(FREE_STEPS + TRACED_STEPS):
        with torch.set_grad_enabled(step >= FREE_STEPS):
            ahead = offsets + MOMENTUM * (offsets - previous)
            responses = functional.conv2d(coded + BLOCK_DCT.T @ ahead @ BLOCK_DCT, kernels)
            pull = functional.conv_transpose2d(
                responses / (1 + responses**2 / 2), kernels * alphas[:, None, None, None]
            )
            gradient = BLOCK_DCT @ pull @ BLOCK_DCT.T + precision * ahead
            previous, offsets = (
                offsets,
                (ahead - gradient / (curvature.detach() + precision)).clamp(-steps / 2, steps / 2),
            )
    return coded + BLOCK_DCT.T @ offsets.clamp(-NARROW * steps / 2, NARROW * steps / 2) @ BLOCK_DCT


def draw_batch(pictures: list[np.ndarray], rng: np.random.Generator) -> list[torch.Tensor]:
    rows = []
    for index in rng.integers(len(pictures), size=BATCH):
        top, left = rng.integers(np.array(pictures[index].shape) - SIDE + 1)
        patch = np.rot90(pictures[index][top : top + SIDE, left : left + SIDE], rng.integers(4))
        table = list(TABLES.values())[rng.choice([0, 0, 1, 2])]
        rows.append((patch, quantize(patch, table), np.tile(table, (SIDE // 8, SIDE // 8))))
    return [torch.tensor(np.array(column), dtype=torch.float32)[:, None] for column in zip(*rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stills", type=Path, required=True, help="a folder of uncompressed *.png")
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=1500)
    given = parser.parse_args()
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    pictures = [read_grey(path) for path in sorted(given.stills.rglob("*.png"))]
    rows = dct(np.eye(5), norm="ortho", axis=0)
    basis = torch.tensor(
        np.einsum("uy,vx->uvyx", rows, rows).reshape(25, 25)[1:], dtype=torch.float32
    )  # all have zero mean
    mixing, log_norms, log_alphas = (
        value.requires_grad_() for value in (torch.eye(24), torch.full((24,), -2.3), torch.full((24,), -1.0))
    )
    optimizer = torch.optim.Adam([{"params": [mixing]}, {"params": [log_norms, log_alphas]}])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, [0.01, 0.03], total_steps=given.steps + 1, pct_start=0.1)
    gains = []
    for step in range(given.steps):
        filters = (functional.normalize(mixing) @ basis * log_norms.exp()[:, None]).view(24, 5, 5)
        original, coded, steps = draw_batch(pictures, rng)
        before, after = (
            (picture - original)[..., 3:-3, 3:-3].square().mean((1, 2, 3)) + 10
            for picture in (coded, estimate(coded, steps, filters, log_alphas.exp()))
        )
        optimizer.zero_grad()
        (loss := (after / before).log10().mean()).backward()
        torch.nn.utils.clip_grad_norm_([mixing, log_norms, log_alphas], 0.05)
        optimizer.step()
        schedule.step()
        gains.append(-10 * loss.item())
        if step % 100 == 99:
            print(f"step {step + 1}: {np.mean(gains[-100:]):+.3f} dB", flush=True)
    save_arrays(given.output, KIND, filters=filters.detach().numpy(), alphas=log_alphas.detach().exp().numpy())


if __name__ == "__main__":
    main()
