"""Makes the data for a deinterlacer, trains its stages one after another, and exports it.

Training is seeded, and goes on from its checkpoints when the same command is run again.
"""

import argparse
import json
import time
from collections import deque
from contextlib import closing

import numpy as np
import torch
from training.deinterlacer.data import Data
from training.deinterlacer.export import export_stage, write_description
from training.deinterlacer.learner import PAIRS, FieldLearner
from training.deinterlacer.recipes import RECIPES, StageRecipe
from training.deinterlacer.samples import Pair, Run, make_batch
from training.deinterlacer.validation import held_out, report
from training.material.scenes import Material
from training.runs import start_run

from videodeblock.methods.deinterlacer.inputs import TOWERS
from videodeblock.methods.deinterlacer.model import load_deinterlacer

_ROUNDS_IN_POOL = 8
_CALIBRATION_ROUNDS = 3


def pairs_of(runs: list[Run], device: str) -> list[Pair]:
    return [pair for run in runs for pair in run.pairs(device)]


def train_stage(data: Data, validation: Material, given: argparse.Namespace) -> bool:
    """Trains what is left of the last stage, exports it, and tells whether it has had all its rounds."""
    torch.manual_seed(given.seed)
    stage = data.stages[-1]
    learner, checkpoint = FieldLearner(stage, given.device, given.batch), given.checkpoints / _file_of(stage.name)
    if checkpoint.exists():
        learner.rounds = learner.load(checkpoint)
    elif given.start_from:
        learner.start_from(given.start_from / checkpoint.name)
    if learner.rounds >= stage.rounds or time.monotonic() >= given.deadline:
        export(learner, data, validation, given)
        return learner.rounds >= stage.rounds
    # A round's samples serve the rounds after it too, so the first round needs those of some before it.
    numbers, pool = range(learner.rounds, stage.rounds + _ROUNDS_IN_POOL - 1), deque(maxlen=_ROUNDS_IN_POOL)
    with closing(data.rounds(numbers, given.workers)) as rounds:
        for runs in rounds:
            pool.append(pairs_of(runs, given.device))
            if len(pool) < _ROUNDS_IN_POOL:
                continue
            rng = np.random.default_rng([given.seed, 7, learner.rounds])
            learner.train_round([pair for pairs in pool for pair in pairs], given.steps_per_round, rng)
            learner.save(checkpoint)
            if learner.rounds == stage.rounds or time.monotonic() >= given.deadline:
                break
            if learner.rounds % given.report_every == 0:
                export(learner, data, validation, given)
    learner.load(checkpoint)  # so that the checkpoint alone gives the same model again
    export(learner, data, validation, given)
    return learner.rounds >= stage.rounds


def _file_of(name: str) -> str:
    return f"deinterlacer-{name}.pt"


def export(learner: FieldLearner, data: Data, validation: Material, given: argparse.Namespace) -> None:
    """Writes the model as far as this stage, and judges it as it is written."""
    stage, path = learner.stage, given.output / f"{given.recipe}.json"
    pairs = pairs_of([run for number in range(_CALIBRATION_ROUNDS) for run in data.round_runs(number)], given.device)
    export_stage(learner.average, stage.name, pairs, given.output)
    write_description(data.stages, path)
    live = learner.live_share_on(*(make_batch(pairs[::8], tower, np.random.default_rng(0))[0] for tower in TOWERS))
    print(f"{stage.name}, round {learner.rounds} of {stage.rounds}, {time.process_time():.0f} s, {live:.0%} live")
    cases = held_out(validation, given.work, given.restorer, given.scenes_per_round)
    print(report(load_deinterlacer(str(path)), cases), flush=True)


def chosen_stages(given: argparse.Namespace) -> list[StageRecipe]:
    *earlier, last = RECIPES[given.recipe]
    try:
        return [*earlier, last.varied(given.vary)]
    except (TypeError, ValueError) as error:
        raise SystemExit(f"cannot vary the recipe so: {error}") from error


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", choices=RECIPES)
    parser.add_argument("--vary", type=json.loads, default={}, help="changes to the stage, as '{\"rounds\": 20}'")
    parser.add_argument("--restorer", help="the method before it in validation; by default the preset of its name")
    parser.add_argument("--report-every", type=int, default=50, help="rounds")
    parser.add_argument("--batch", type=int, default=PAIRS, help="pairs of patches")
    parser.add_argument("--workers", type=int, default=0, help="other processes, which make the samples")
    given = start_run(parser)
    given.restorer = given.restorer or given.recipe
    return given


def main() -> None:
    given = parse_arguments()
    (training, validation), stages = Material.split(given.clips, given.stills), tuple(chosen_stages(given))
    for stage in stages[:-1]:
        if not (given.output / f"{stage.name}-luma.onnx").exists():
            raise SystemExit(f"{given.output} lacks the stage {stage.name}: train the smaller presets first")
    data = Data(training, given.work, given.scenes_per_round, given.seed, stages, given.output)
    if not train_stage(data, validation, given):
        print(f"stopped in {stages[-1].name}; the same command goes on from there")


if __name__ == "__main__":
    main()
