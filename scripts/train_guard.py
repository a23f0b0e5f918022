"""Fits the guard to the shipped methods, and counts the held-out scenes in which they would still lose."""

import argparse
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import torch
from measuring.sweep import HIGHEST_PSNR, MOST_LOST_BY_A_CLIP, loses
from training.guard.examples import SHARES, Example, examples_of
from training.guard.network import Examples, fit, fit_margin
from training.guard.trials import cached_trial
from training.material.scenes import Material

from videodeblock.core.stored import save_arrays
from videodeblock.methods.guard.networks import FILES, KIND, LAYERS, judged_share, networks_for

_HELD_OUT = 6  # every sixth scene
_FLOOR = 0.3  # of a squared error, so that planes which are nearly perfect do not rule
_SCREENS_WORTH, _CHROMAS_CHANCE, _HARMS_CHANCE = 0.1, 0.3, 6.0
_PARTS, _LEFT_OUT_IN_FEATURES, _LEFT_OUT_IN_MARGIN = 4, 1e-9, 10.0  # chances; one of 0 could leave nothing to draw


def as_tensors(examples: list[Example]) -> Examples:
    errors = np.array([each.errors for each in examples]) + _FLOOR
    return Examples(
        torch.from_numpy(np.stack([each.blocks for each in examples])),
        torch.from_numpy(np.stack([each.frame for each in examples])),
        torch.from_numpy(np.stack([each.best_shares for each in examples])).clamp(-3, 4),
        torch.from_numpy(10 * np.log10(errors[:, :1] / errors)).float(),
        torch.tensor([each.boost if each.is_film else _SCREENS_WORTH for each in examples]),
        torch.tensor([_CHROMAS_CHANCE if each.component else 1.0 for each in examples]),
    )


def fit_networks(scenes: dict[int, list[Example]], count: int, steps: int) -> list[dict[str, np.ndarray]]:
    """Each is too sure of the scenes that it learns from. So it leaves some out, and those set its margin."""
    seen = [each for scene in scenes.values() for each in scene]
    parts = torch.tensor([number // _HELD_OUT % _PARTS for number, scene in scenes.items() for _ in scene])
    examples, networks = as_tensors(seen), []
    # Harm is rare, so the features learn from more of it. On film that would make the margin too wide.
    is_harmed = examples.gains[:, -1] < -MOST_LOST_BY_A_CLIP
    is_screen = torch.tensor([not each.is_film for each in seen])
    wary, bolder = (examples.chances * _HARMS_CHANCE**is_more for is_more in (is_harmed, is_harmed & is_screen))
    for seed in range(count):
        is_left_out = parts == seed % _PARTS
        layers = fit(examples._replace(chances=wary * _LEFT_OUT_IN_FEATURES**is_left_out), steps, seed)
        margins = examples._replace(chances=bolder * _LEFT_OUT_IN_MARGIN**is_left_out)
        networks.append(fit_margin(layers, margins, steps // 4))
    return networks


def report(scenes: list[list[Example]], folder: Path) -> None:
    runs = defaultdict(list)
    for number, examples in enumerate(scenes):
        for each in (each for each in examples if not each.component):
            errors = np.maximum(each.errors, 255**2 / 10 ** (HIGHEST_PSNR / 10))
            shares = 1, judged_share(each.blocks.astype(np.float32), each.frame, networks_for(each.is_exact, folder))
            runs[number, each.method].append(np.interp(shares, SHARES, 10 * np.log10(errors[0] / errors)))
    for column, name in enumerate(("without the guard", "with it")):
        gains = [np.array(run)[:, column] for run in runs.values()]
        mean, worst = np.mean(list(map(np.mean, gains))), min(map(min, gains))
        print(f"{name}: {sum(map(loses, gains))} of {len(gains)} runs lose; luma {mean:+.3f}, worst frame {worst:+.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True, help="a folder of uncompressed *.mkv")
    parser.add_argument("--stills", type=Path, required=True, help="a folder of *.png")
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    parser.add_argument(
        "--work", type=Path, default=Path("training-work"), help="delete its trials when a method changes"
    )
    parser.add_argument("--scenes", type=int, default=7000)
    parser.add_argument("--networks", type=int, default=4)
    parser.add_argument("--steps", type=int, default=12000)
    given = parser.parse_args()
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    training, validation = Material.split(given.clips, given.stills)
    scenes = [
        list(examples_of(cached_trial(training if number % _HELD_OUT else validation, given.work / "trials", number)))
        for number in range(given.scenes)
    ]
    seen = {number: scene for number, scene in enumerate(scenes) if number % _HELD_OUT}
    given.output.mkdir(parents=True, exist_ok=True)
    for is_exact, name in FILES.items():
        own = {number: [each for each in scene if each.is_exact == is_exact] for number, scene in seen.items()}
        networks = fit_networks(own, given.networks, given.steps)
        save_arrays(given.output / name, KIND, **{key: np.stack([each[key] for each in networks]) for key in LAYERS})
    report(scenes[::_HELD_OUT], given.output)


if __name__ == "__main__":
    main()
