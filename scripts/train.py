"""Makes the data for a model of the `learned` method, trains its stages one after another, and exports it.

Training is seeded, and goes on from its checkpoints when the same command is run again. If that command left a
checkpoint of format 1, it is exported as it is.
"""

import argparse
import json
import time
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import torch
from training.format1 import recipes as format1
from training.format1.export import export_checkpoint
from training.learner import read_checkpoint
from training.material.scenes import Material
from training.restorer.data import Data
from training.restorer.export import describe, description, export_stage
from training.restorer.learner import Learner
from training.restorer.recipes import RECIPES, StageRecipe
from training.runs import start_run

from videodeblock.engine.neighbours import Reach
from videodeblock.methods.learned.stages.networks import Stage
from videodeblock.methods.learned.stages.schedule import Schedule
from videodeblock.methods.learned.stages.settings import Settings

_ROUNDS_IN_POOL = 6
_ROUNDS_PER_REPORT = 20


def train_stage(stage: StageRecipe, earlier: Schedule, data: Data, given: argparse.Namespace) -> bool:
    """Trains what is left of it, exports it, and tells whether it has had all its rounds."""
    torch.manual_seed(given.seed)
    learner, checkpoint = Learner(stage, given.device), given.checkpoints / f"{stage.name}.pt"
    if checkpoint.exists():
        learner.rounds = learner.load(checkpoint)
    elif given.start_from:
        learner.start_from(given.start_from / checkpoint.name)
    elif stage.starts_from:
        learner.start_from(given.checkpoints / f"{stage.starts_from}.pt")
    held_out, recent = [], []
    while learner.rounds < stage.rounds and time.monotonic() < given.deadline:
        numbers = (
            [learner.rounds] if recent else range(max(learner.rounds + 1 - _ROUNDS_IN_POOL, 0), learner.rounds + 1)
        )
        recent = [*recent, *(data.round_samples(earlier, stage.settings, n) for n in numbers)][-_ROUNDS_IN_POOL:]
        rng = np.random.default_rng([given.seed, 3, learner.rounds])
        learner.train_round([sample for drawn in recent for sample in drawn], given.steps_per_round, rng)
        learner.save(checkpoint)
        if (
            learner.rounds % _ROUNDS_PER_REPORT == 0
            or learner.rounds == stage.rounds
            or time.monotonic() >= given.deadline
        ):
            held_out = held_out or data.validation_samples(earlier, stage.settings)
            progress = f"{stage.name}, round {learner.rounds} of {stage.rounds}, {time.process_time():.0f} s"
            print(f"{progress}: {learner.gains(held_out)}, {learner.live_share(held_out):.0%} live", flush=True)
    if checkpoint.exists():
        learner.load(checkpoint)  # so that the checkpoint alone gives the same model again
    export_stage(learner.average, stage.name, data.round_samples(earlier, stage.settings, 0), given.output)
    return learner.rounds >= stage.rounds


def train(data: Data, given: argparse.Namespace) -> None:
    """A run that is stopped early still gives a model, of the stages that it has reached."""
    recipe = RECIPES[given.recipe].with_stages(lambda stage: as_begun(stage, given.checkpoints))
    is_trial, names = given.vary or given.stages, [given.only] if given.only else list(recipe.series)
    for name in names[:1] if is_trial else names:
        series, exported = varied(recipe.series[name], given), []
        has_between = any(stage.settings.role == "between" for stage in recipe.series[name])
        for stage in series:
            is_filtered, reach = stage.settings.is_filtered, stage.settings.reach
            earlier = Schedule(tuple(exported), has_between, is_filtered=is_filtered)
            is_done = train_stage(
                stage, earlier, replace(data, prefers_flat=stage.is_flat, is_filtered=is_filtered), given
            )
            model = replace(recipe, stages=series, filtered=(), for_flat={}, in_use={}) if is_trial else recipe
            (given.output / "model.json").write_text(description(model, given.output))
            if not is_done:
                print(f"stopped in {stage.name}; the same command goes on from there")
                return
            exported.append((Stage(given.output, describe(stage)), Reach(reach, reach)))


def as_begun(stage: StageRecipe, checkpoints: Path) -> StageRecipe:
    """A run that an earlier release began keeps its shape and its detail planes, since its weights fit no others."""
    if not (path := checkpoints / f"{stage.name}.pt").exists():
        return stage
    saved = read_checkpoint(path)["stage"]
    return stage.varied(saved["shape"] | {"detail_unit": Settings(**saved["settings"]).detail_unit})


def varied(series: tuple[StageRecipe, ...], given: argparse.Namespace) -> tuple[StageRecipe, ...]:
    common = {name: value for name in ("rounds", "rate") if (value := getattr(given, name)) is not None}
    changes = chain(given.vary, repeat({}))
    try:
        return tuple(stage.varied(common | own) for stage, own in zip(series[: given.stages], changes))
    except (TypeError, ValueError) as error:
        raise SystemExit(f"cannot vary the recipe so: {error}") from error


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", choices=sorted({*RECIPES, *format1.RECIPES}))
    parser.add_argument(
        "--only",
        choices=RECIPES["balanced"].series,
        help="train one series of stages, so that others can run beside it",
    )
    parser.add_argument("--stages", type=int, help="train only so many of the stages")
    parser.add_argument("--rounds", type=int, help="for each stage; the default is the recipe's")
    parser.add_argument("--rate", type=float, help="the default is the recipe's")
    parser.add_argument(
        "--vary", type=json.loads, nargs="+", default=[], help="for each stage, as '{\"neighbours\": 4}'"
    )
    parser.add_argument("--scenes", type=int, default=6000, help="how many different ones to make")
    parser.add_argument("--first-pass", help="of a `best` checkpoint of format 1, if not `balanced`")
    return start_run(parser)


def main() -> None:
    given = parse_arguments()
    materials = Material.split(given.clips, given.stills)
    data = Data(*materials, given.work, given.scenes, given.scenes_per_round, given.seed)
    if (old := given.work / f"{given.output.name}.pt").exists():
        print(f"{old} has format 1, so it is exported and not trained further")
        scenes = data.training_scenes(np.random.default_rng(given.seed), given.scenes_per_round)
        export_checkpoint(torch.load(old, "cpu"), given.recipe, given.first_pass, scenes, given.output)
    elif given.recipe not in RECIPES:
        raise SystemExit(f"{given.recipe} is a recipe of format 1, and there is no checkpoint {old} to export")
    else:
        train(data, given)


if __name__ == "__main__":
    main()
