"""Motion estimators by name."""

from collections.abc import Callable
from functools import cache

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.core.plugins import load_plugins
from videodeblock.motion.bierling import Bierling
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.dis import dis_flow
from videodeblock.motion.estimator import Estimator, FunctionEstimator

MotionChoice = str | Estimator | Callable[[np.ndarray, np.ndarray], np.ndarray]

_BUILT_IN: dict[str, MotionChoice] = {
    "hbm": BlockMatcher(),
    "hbm-fast": BlockMatcher(finest_level=1),
    "hbm-paper": Bierling(),
    "dis": dis_flow,
}


def estimator_names() -> list[str]:
    return [*_BUILT_IN, *load_plugins("videodeblock.motion", _BUILT_IN)]


def find_estimator(choice: MotionChoice) -> Estimator:
    """From a name, an estimator, or a function of two uint8 pictures. One choice always gives one object."""
    return choice if isinstance(choice, Estimator) and not isinstance(choice, type) else _make(choice)


@cache
def _make(choice: MotionChoice) -> Estimator:
    if isinstance(choice, str):
        found = _BUILT_IN.get(choice) or load_plugins("videodeblock.motion", _BUILT_IN).get(choice)
        if found is None:
            raise UsageError(f"unknown motion estimator {choice!r}: use {', '.join(estimator_names())}")
        return find_estimator(found)
    if not callable(choice):
        raise UsageError(f"{choice!r} is not a motion estimator")
    return choice() if isinstance(choice, type) else FunctionEstimator(choice)
