"""Makes the data for a model of the `learned` method, trains it and exports it.

Training is seeded, and goes on from its last checkpoint when the same command is run again.
"""

import argparse
import json
import time
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import torch
from training.encoders import SHARES
from training.export import export_picture, export_trust
from training.network import Network, Shape
from training.samples import Sample, cached_scene, make_batch, samples_of, still_samples
from training.scenes import Material

from videodeblock.methods.learned.model import FORMAT_VERSION, Settings

CHECKPOINT_VERSION = 1
STEPS_PER_ROUND = 200
BATCH = 16
PLANES = ("luma", "chroma")


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    luma: Shape
    chroma: Shape
    rounds: int
    rate: float = 4e-3


RECIPES = {
    "fast": Recipe(
        Settings(
            neighbours=3,
            reach=5,
            chroma_neighbours=1,
            set_neighbours=1,
            finest_level=1,
            refinements=1,
            shifts=0,
            chroma_sets=False,
        ),
        Shape(16, (16,) * 3, first_size=1),
        Shape(8, (16,), first_size=1),
        150,
        rate=8e-3,
    ),
    "balanced": Recipe(
        Settings(neighbours=6, reach=7, chroma_neighbours=3, set_neighbours=1, finest_level=0, refinements=1, shifts=4),
        Shape(24, (32,) * 4, first_size=1),
        Shape(16, (32,) * 3, first_size=1),
        150,
        rate=6e-3,
    ),
    "draft": Recipe(
        Settings(neighbours=6, reach=7, chroma_neighbours=3, set_neighbours=6, finest_level=0, refinements=1, shifts=4),
        Shape(24, (32,) * 6),
        Shape(16, (32,) * 3, first_size=1),
        130,
    ),
    "best": Recipe(
        Settings(
            neighbours=12,
            reach=7,
            chroma_neighbours=8,
            set_neighbours=12,
            finest_level=0,
            refinements=2,
            shifts=8,
            first_pass="draft",
        ),
        Shape(32, (64,) * 7),
        Shape(24, (32,) * 6),
        50,
    ),
    "single": Recipe(
        Settings(
            neighbours=0, reach=0, chroma_neighbours=0, set_neighbours=0, finest_level=0, refinements=0, shifts=32
        ),
        Shape(16, (64,) * 10),
        Shape(16, (32,) * 6),
        60,
    ),
}


class Learner:
    """One plane's network with its optimizers."""

    def __init__(self, shape: Shape, rate: float) -> None:
        self.network = Network(shape)
        matrices = [weight for weight in self.network.parameters() if weight.ndim == 2]
        vectors = [weight for weight in self.network.parameters() if weight.ndim != 2]
        self.rate = rate
        self.optimizers = [
            torch.optim.Muon(matrices, rate, weight_decay=0.02, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(vectors, rate, betas=(0.9, 0.98), weight_decay=0),
        ]
        self.parts = [self.network, *self.optimizers]

    def step(self, samples: list[Sample], rng: np.random.Generator, progress: float) -> None:
        chosen = [samples[index] for index in rng.integers(len(samples), size=BATCH)]
        arguments, target = make_batch(chosen, rng)
        error = (
            (self.network(*arguments, bfloat16=torch.cpu._is_avx512_bf16_supported()) - target).square().mean((1, 2, 3))
        )
        # The logarithm makes the loss a PSNR. The floor keeps patches that are nearly perfect from ruling it.
        floor = 0.002 + torch.tensor([0.5 / sample.step**2 for sample in chosen])
        self.network.zero_grad()
        (error + floor).log().mean().backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        for optimizer in self.optimizers:
            optimizer.param_groups[0]["lr"] = self.rate * min(progress / 0.02 + 0.02, (1 - progress) / 0.8 + 0.005, 1)
            optimizer.step()

    @torch.no_grad()
    def gains(self, samples: list[Sample]) -> dict[str, float]:
        """Mean gain in dB for each kind of stream, before the projection onto the frame's own set."""
        gains = defaultdict(list)
        for sample in samples:
            arguments, target = make_batch([sample])
            errors = [
                float(error.square().mean()) + 0.1 / sample.step**2
                for error in (target, self.network(*arguments) - target)
            ]
            gains[sample.kind].append(10 * np.log10(errors[0] / errors[1]))
        means = {kind: round(float(np.mean(values)), 2) for kind, values in gains.items()}
        return {"mean": round(float(np.mean([gain for values in gains.values() for gain in values])), 3), **means}


def draw_samples(
    material: Material, settings: Settings, given: argparse.Namespace, rng: np.random.Generator
) -> list[list[Sample]]:
    """Fresh luma and chroma samples for one round."""
    scenes, frames = (given.scenes_per_round // 2, 12) if settings.first_pass else (given.scenes_per_round, 7)
    drawn = [
        samples_of(cached_scene(material, given.work / "scenes", number), settings, frames, rng, given.without)
        for number in rng.integers(given.scenes, size=scenes if settings.neighbours else scenes // 2)
    ]
    stills = 0 if settings.first_pass else given.scenes_per_round * (1 if settings.neighbours else 50) // 4
    drawn += [still_samples(material, settings, rng) for _ in range(stills)]
    return [[sample for pair in drawn for sample in pair[plane]] for plane in range(2)]


def validation_samples(material: Material, settings: Settings, given: argparse.Namespace) -> list[list[Sample]]:
    rng, kinds = np.random.default_rng(0), list(SHARES) * max(given.scenes_per_round // 8, 1)
    drawn = [
        samples_of(cached_scene(material, given.work / "validation", number, kind), settings, 3, rng, given.without)
        for number, kind in enumerate(kinds)
    ]
    drawn += [still_samples(material, settings, rng, 10) for _ in range(0 if settings.first_pass else len(kinds))]
    return [[sample for pair in drawn for sample in pair[plane]] for plane in range(2)]


def export(recipe: Recipe, learners: list[Learner], calibration: list[list[Sample]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for plane, learner, samples in zip(PLANES, learners, calibration):
        export_trust(learner.network.trust, folder / f"{plane}-trust.onnx")
        export_picture(learner.network, samples[:: max(len(samples) // 250, 1)], folder / f"{plane}-picture.onnx")
    depths = {"luma": recipe.luma.depth, "chroma": recipe.chroma.depth}
    described = {"format": FORMAT_VERSION, "settings": asdict(recipe.settings), "depth": depths}
    (folder / "model.json").write_text(json.dumps(described, indent=2) + "\n")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", choices=RECIPES)
    parser.add_argument("--clips", type=Path, required=True, help="a folder of uncompressed *.mkv")
    parser.add_argument("--stills", type=Path, required=True, help="a folder of *.png")
    parser.add_argument("--output", type=Path, required=True, help="the model's folder")
    parser.add_argument("--work", type=Path, default=Path("training-work"), help="for scenes and checkpoints")
    parser.add_argument("--rounds", type=int, help=f"of {STEPS_PER_ROUND} steps; the default is the recipe's")
    parser.add_argument("--scenes", type=int, default=2400, help="how many different ones to make")
    parser.add_argument("--scenes-per-round", type=int, default=32)
    parser.add_argument("--rate", type=float, help="the default is the recipe's")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start-from", type=Path, help="a checkpoint whose weights to train further")
    parser.add_argument("--first-pass", help="the model that `best` refines, if not the shipped `draft`")
    parser.add_argument("--without", choices=("neighbours", "sets"), default="", help="to measure an input's worth")
    parser.add_argument("--threads", type=int, default=1)
    return parser.parse_args()


def main() -> None:
    given = parse_arguments()
    torch.manual_seed(given.seed)
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    recipe = RECIPES[given.recipe]
    settings = replace(recipe.settings, first_pass=given.first_pass or recipe.settings.first_pass)
    rounds = given.rounds or recipe.rounds
    training, validation = Material.split(given.clips, given.stills)
    learners = [Learner(shape, given.rate or recipe.rate) for shape in (recipe.luma, recipe.chroma)]
    checkpoint, done = given.work / f"{given.output.name}.pt", 0
    if checkpoint.exists() or given.start_from:
        saved = torch.load(checkpoint if checkpoint.exists() else given.start_from)
        if saved["format"] != CHECKPOINT_VERSION:
            raise SystemExit(f"the checkpoint has format {saved['format']}, not {CHECKPOINT_VERSION}")
        done = saved["rounds"] if checkpoint.exists() else 0
        for learner, states in zip(learners, saved["states"]):
            for part, state in zip(learner.parts, states):
                part.load_state_dict(state)

    def draw(number: int) -> list[list[Sample]]:
        return draw_samples(training, settings, given, np.random.default_rng([given.seed, 2, number]))

    held_out, started = validation_samples(validation, settings, given), time.process_time()
    recent = [draw(number) for number in range(max(done - 5, 0), done)]
    for number in range(done, rounds):
        recent = [*recent[-5:], draw(number)]
        rng = np.random.default_rng([given.seed, 3, number])
        for plane, (learner, steps) in enumerate(zip(learners, (STEPS_PER_ROUND, STEPS_PER_ROUND // 4))):
            samples = [sample for drawn in recent for sample in drawn[plane]]
            for step in range(steps):
                learner.step(samples, rng, (number + step / steps) / rounds)
        states = [[part.state_dict() for part in learner.parts] for learner in learners]
        torch.save(
            {"format": CHECKPOINT_VERSION, "rounds": number + 1, "states": states}, checkpoint.with_suffix(".part")
        )
        checkpoint.with_suffix(".part").replace(checkpoint)
        if (number + 1) % 10 == 0 or number + 1 == rounds:
            for plane, learner, samples in zip(PLANES, learners, held_out):
                print(
                    f"round {number + 1}, {time.process_time() - started:.0f} s, {plane}: {learner.gains(samples)}",
                    flush=True,
                )
    export(replace(recipe, settings=settings), learners, recent[-1], given.output)


if __name__ == "__main__":
    main()
