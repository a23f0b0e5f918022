"""A deinterlacer: its stages, and the order in which they run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.methods.deinterlacer.cells import CORRECTIONS, apply_answer
from videodeblock.methods.deinterlacer.estimate import Estimate, Planes, bob
from videodeblock.methods.deinterlacer.fields import Field, Interlaced
from videodeblock.methods.deinterlacer.inputs import TOWERS, Settings, build_cells
from videodeblock.methods.learned.planes import is_blank
from videodeblock.methods.learned.sessions import Session
from videodeblock.methods.registry import PRESETS

FORMAT = 1
WEIGHTS = Path(__file__).parent / "weights"

Fields = Mapping[int, Field]
"""Consecutive ones, by any count."""

_BOB_REACH = 2
_NO_PLANE = np.empty((0, 0), np.uint16)


class Stage:
    """A network for luma and one for chroma, which improve an estimate from those around it."""

    def __init__(self, folder: Path, described: dict[str, Any]) -> None:
        self.settings, self._overlap = Settings(**described["settings"]), described["overlap"]
        self._networks = {tower: Session(folder / f"{described['name']}-{tower}.onnx") for tower in TOWERS}

    def improve(self, field: Field, planes: Planes, cells: dict[str, np.ndarray]) -> Planes:
        improved = list(planes)
        for tower, seen in cells.items():
            [answer], count = self._networks[tower].run_in_bands(seen, self._overlap), self.settings.planes(tower)
            for place, component in enumerate(TOWERS[tower]):
                if not is_blank(planes[component]):
                    own = place * count, (place + 1) * count
                    improved[component] = apply_answer(
                        planes[component], seen, answer, own, CORRECTIONS[tower], field.parity, field.frame.all_lines
                    )
        return tuple(improved)


@dataclass(frozen=True)
class Deinterlacer:
    stages: tuple[Stage, ...]

    @property
    def reach(self) -> int:
        """How many frames on either side a result depends on."""
        return (self._fields_reached + 1) // 2

    @property
    def past_in_a_run(self) -> int:
        """When frames are asked for in order, one that lies farther back than this may `forget`."""
        return (self.stages[-1].settings.reach + 1) // 2

    @property
    def _fields_reached(self) -> int:
        return _BOB_REACH + sum(stage.settings.reach for stage in self.stages)

    def whole_frame(self, frames: Mapping[int, Interlaced], is_second: bool, depth: int | None = None) -> Frame:
        """For the first or the second field of `frames[0]`, with `depth` bits or the frame's own.

        `frames` are by distance. Any within `reach` count, up to one that is lacking or has another size, format or
        field order. Any thread may ask, in any order, and the pixels are the same.
        """
        fields = fields_around(frames)
        return fields[int(is_second)].to_frame(self.planes(fields, int(is_second)), depth)

    def planes(self, fields: Fields, number: int) -> Planes:
        if not self.stages:
            return _bobbed(fields, number)
        earlier, last = Deinterlacer(self.stages[:-1]), self.stages[-1]
        return last.improve(fields[number], *earlier.next_inputs(last.settings, fields, number))

    def next_inputs(self, settings: Settings, fields: Fields, number: int) -> tuple[Planes, dict[str, np.ndarray]]:
        """The estimate that a further stage would start from, and its cells."""
        # From the far end: a thread that is one field behind then has other work than to wait for this one's.
        offsets = [at for at in range(settings.reach, -settings.reach - 1, -1) if number + at in fields]
        estimates = {at: self._estimate(fields, number + at) for at in offsets}
        return estimates[0].planes, build_cells(settings, fields[number], estimates)

    def _estimate(self, fields: Fields, number: int) -> Estimate:
        field, reach = fields[number], self._fields_reached
        read = max(min(fields) - number, -reach), min(max(fields) - number, reach)
        return field.frame.once((self, field.is_second, read), lambda: Estimate.of(self.planes(fields, number)))


def fields_around(frames: Mapping[int, Interlaced]) -> Fields:
    """Counted from the first field of `frames[0]`."""
    fields: dict[int, Field] = {}
    for step in (1, -1):
        at = 0
        while at in frames and frames[at].geometry == frames[0].geometry:
            fields |= {2 * at + second: Field(frames[at], bool(second)) for second in range(2)}
            at += step
    return fields


def _bobbed(fields: Fields, number: int) -> Planes:
    own, is_amid = fields[number].frame.planes, number - 1 in fields and number + 1 in fields

    def pair(distance: int, component: int) -> tuple[np.ndarray, np.ndarray]:
        """Near the clip's ends, one side stands for both."""
        planes = [fields[at].frame.planes[component] for at in (number - distance, number + distance) if at in fields]
        return (planes[0], planes[-1]) if planes and is_amid else (_NO_PLANE, _NO_PLANE)

    return tuple(bob(plane, fields[number].parity, pair(1, at), pair(2, at)) for at, plane in enumerate(own))


def load_deinterlacer(name: str) -> Deinterlacer:
    """A preset's, or the JSON file of one from scripts/train_deinterlacer.py."""
    path = WEIGHTS / f"{name}.json" if name in PRESETS else Path(name).resolve()
    if not path.is_file():
        raise UsageError(f"no deinterlacer {name!r}: use {', '.join(PRESETS)}, or a model's JSON file")
    return _load(path, path.stat().st_mtime_ns)


@cache
def _load(path: Path, _modified: int) -> Deinterlacer:
    try:
        described = json.loads(path.read_text("utf-8"))
        if described["format"] != FORMAT:
            raise ValueError(f"it has format {described['format']}, and this release reads format {FORMAT}")
        return Deinterlacer(tuple(Stage(path.parent, stage) for stage in described["stages"]))
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise VideoDeblockError(f"cannot load the deinterlacer {path}: {error}") from error
