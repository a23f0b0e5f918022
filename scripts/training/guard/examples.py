"""From a trial to what the guard would see of each plane, and what each share of the change would have gained."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import videodeblock as vd
from training.guard.trials import Trial
from videodeblock.engine.neighbours import Reach
from videodeblock.methods.guard.features import REACH, describe_change
from videodeblock.methods.guard.guarded import is_never_changed

SHARES = np.linspace(0, 1, 11, dtype=np.float32)
BLOCKS = 48

# Film that is not finely coded is what people clean. At the usual worth, up to a tenth of its gain would be given up.
_FINE, _BOOST, _EXACT_BOOST = 8, 10.0, 3.0  # the last for a good DVD


class Example(NamedTuple):
    blocks: np.ndarray
    frame: np.ndarray
    best_shares: np.ndarray
    """For each of those blocks."""
    errors: np.ndarray
    """The plane's mean squared error, once rounded, at each of SHARES."""
    method: str
    component: int
    is_film: bool
    is_exact: bool
    boost: float = 1.0
    """Of its gain's worth, if it is film."""


def examples_of(trial: Trial) -> Iterator[Example]:
    whole = vd.Window.of(trial.frames, 0)
    for (method, at), changes in trial.changes.items():
        window = whole.around(at)
        is_learned, is_film = method != "multiframe", trial.label.startswith("film")
        known = window.picture.quantization
        if is_never_changed(window):
            continue
        unit = np.float32(2.0 ** (8 - window.frame.layout.depth))
        for component, (before, change, original) in enumerate(
            zip(window.picture.planes, changes, trial.originals[at])
        ):
            change, visible = change.astype(np.float32), window.picture.sets[component].visible
            if not (
                seen := describe_change(
                    window, Reach(REACH, REACH), is_learned, component, before, before + change, BLOCKS
                )
            ):
                continue
            error = np.zeros_like(before)
            error[visible] = original - before[visible]
            moved, wanted = (
                each.reshape(len(each) // 8, 8, -1, 8)[seen.places[0], :, seen.places[1]] for each in (change, error)
            )
            best = (moved * wanted).sum((1, 2)) / np.square(moved).sum((1, 2))
            errors = [
                np.square(np.rint(change[visible] * (share / unit)) * unit - error[visible]).mean() for share in SHARES
            ]
            is_exact = known.kind == "exact"
            boost = _BOOST if known.planes[component].typical_step > _FINE else _EXACT_BOOST if is_exact else 1.0
            blocks = seen.blocks.astype(np.float16)
            yield Example(blocks, seen.frame, best, np.array(errors), method, component, is_film, is_exact, boost)
