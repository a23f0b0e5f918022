"""The samples of a run, which depend only on the material and the seed, and the processes that make them."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np

from training.deinterlacer.export import describe
from training.deinterlacer.recipes import StageRecipe
from training.deinterlacer.samples import Run, run_of
from training.deinterlacer.streams import Woven, woven_scene
from training.material.scenes import Material
from videodeblock.methods.deinterlacer.model import Deinterlacer, Stage

_RUN = 4  # fields


@dataclass(frozen=True)
class Data:
    material: Material
    work: Path
    scenes_per_round: int
    seed: int
    stages: tuple[StageRecipe, ...]
    """The last is being trained, and those before it have been exported to `folder`."""
    folder: Path

    def round_runs(self, number: int) -> list[Run]:
        rng, earlier, runs = np.random.default_rng([self.seed, 5, number]), _exported(self.stages[:-1], self.folder), []
        for scene in rng.integers(self.stages[-1].scenes, size=self.scenes_per_round).tolist():
            woven = kept(
                self.work / f"field-scenes/{scene}.pickle",
                lambda scene=scene: woven_scene(self.material, np.random.default_rng([4, scene])),
            )
            runs.append(run_of(woven, earlier, self.stages[-1].settings, _RUN, rng))
        return runs

    def rounds(self, numbers: range, workers: int) -> Iterator[list[Run]]:
        """Other processes make them ahead, if there are any."""
        if not workers:
            yield from map(self.round_runs, numbers)
            return
        pool, ahead = ProcessPoolExecutor(workers, get_context("spawn"), _one_thread), deque()
        try:
            for number in numbers:
                ahead.append(pool.submit(self.round_runs, number))
                if len(ahead) > workers:
                    yield ahead.popleft().result()
            yield from (future.result() for future in ahead)
        finally:
            pool.shutdown(cancel_futures=True)


def kept(path: Path, make: Callable[[], Woven]) -> Woven:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        part = path.with_suffix(f".{os.getpid()}")  # several processes may draw the same scene
        part.write_bytes(pickle.dumps(make()))
        part.replace(path)
    return pickle.loads(path.read_bytes())


@cache
def _exported(stages: tuple[StageRecipe, ...], folder: Path) -> Deinterlacer:
    return Deinterlacer(tuple(Stage(folder, describe(stage)) for stage in stages))


def _one_thread() -> None:
    cv2.setNumThreads(1)
