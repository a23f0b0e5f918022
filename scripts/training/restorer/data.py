"""The scenes and samples of a run. They depend only on the material and the seed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from training.material.encoders import Coded, code_still
from training.material.scene_cache import training_scene, validation_scenes
from training.material.scenes import Material
from training.restorer.samples import Sample, samples_of
from videodeblock.methods.learned.stages.schedule import Schedule, flat_share
from videodeblock.methods.learned.stages.settings import Settings
from videodeblock.motion.confidence import block_deviation

_FRAMES_PER_SCENE = 7
_VALIDATION_FRAMES = 3
_DRAWS_FOR_FLAT, _BLANK = 6, 0.97


@dataclass(frozen=True)
class Data:
    training: Material
    validation: Material
    work: Path
    scenes: int
    scenes_per_round: int
    seed: int
    prefers_flat: bool = False
    is_filtered: bool = False

    def training_scenes(self, rng: np.random.Generator, count: int) -> list[Coded]:
        numbers = rng.integers(self.scenes, size=count * (_DRAWS_FOR_FLAT if self.prefers_flat else 1))
        return self._chosen(
            [training_scene(self.training, self.work, number, self.is_filtered) for number in numbers], count
        )

    def _chosen(self, scenes: list[Coded], count: int) -> list[Coded]:
        return sorted(scenes, key=_flatness, reverse=True)[:count] if self.prefers_flat else scenes

    def round_samples(self, earlier: Schedule, settings: Settings, number: int) -> list[Sample]:
        rng, count = np.random.default_rng([self.seed, 2, number]), self.scenes_per_round
        scenes = self.training_scenes(rng, count if settings.neighbours else count // 4)
        if _sees_stills(earlier, settings) and not self.prefers_flat:
            scenes += [code_still(self.training, rng) for _ in range(count // 4 if settings.neighbours else count * 8)]
        return [sample for coded in scenes for sample in samples_of(coded, earlier, settings, _FRAMES_PER_SCENE, rng)]

    def validation_samples(self, earlier: Schedule, settings: Settings) -> list[Sample]:
        rng = np.random.default_rng(0)
        per_kind = max(self.scenes_per_round // 5, 1) * (3 if self.prefers_flat else 1)
        scenes = self._chosen(
            validation_scenes(self.validation, self.work, per_kind, self.is_filtered), self.scenes_per_round
        )
        if _sees_stills(earlier, settings) and not self.prefers_flat:
            scenes += [code_still(self.validation, rng, 10) for _ in range(len(scenes) // 4)]
        return [sample for coded in scenes for sample in samples_of(coded, earlier, settings, _VALIDATION_FRAMES, rng)]


def _flatness(coded: Coded) -> float:
    """Of the original, since a crop of a cartoon may be busy, and coarse coding makes any sky flat."""
    share = flat_share(block_deviation(np.ascontiguousarray(coded.originals[0][0]), True))
    return share if share < _BLANK else 0


def _sees_stills(earlier: Schedule, settings: Settings) -> bool:
    return not settings.is_filtered and (not earlier.stages or not settings.neighbours)
