"""How stages for loop-filtered codecs see a window: with steps that stand for the error, and with the pyramid."""

from dataclasses import replace
from functools import lru_cache
from typing import get_args

import numpy as np

from videodeblock.bitstream.intra import steps_only
from videodeblock.core.quantization import INTRA, Family, Quantization, equivalent_step
from videodeblock.engine.window import Window

FAMILIES = get_args(Family)[2:]
"""Those that state one step for a frame."""

_NEAR = -2, -1, 1, 2
_LAYER = equivalent_step(1.15) / equivalent_step(1.0)  # the least ratio between a pyramid's layers


def with_equivalent_steps(window: Window) -> Window:
    """With the steps at which MPEG would leave about the same error, so that the inputs have their usual sizes."""
    return Window(
        {
            offset: each.once("equivalent", lambda each=each: each.with_quantization(_equivalent(each.quantization)))  # type: ignore[misc]
            for offset, each in window.pictures.items()
        }
    )


def _equivalent(known: Quantization) -> Quantization:
    tables = (_equivalent_tables(plane.tables.astype(np.float32, copy=False).tobytes()) for plane in known.planes)
    planes = (steps_only(own, plane.table_index, plane.has(INTRA)) for own, plane in zip(tables, known.planes))
    return replace(known, planes=tuple(planes))


@lru_cache(16)  # H.264 has the same 52 in every frame
def _equivalent_tables(tables: bytes) -> np.ndarray:
    return equivalent_step(np.frombuffer(tables, np.float32).reshape(-1, 8, 8))


def heads_pyramid(window: Window, offset: int) -> bool | None:
    """Whether it is finer than the two frames on either side. None where they are all alike.

    Its steps tell, since VP9 and AV1 call every predicted frame P.
    """
    own = window.pictures[offset].quantization.typical_step
    steps = {
        by: window.pictures[offset + by].quantization.typical_step for by in _NEAR if offset + by in window.pictures
    }
    if max([own, *steps.values()]) < _LAYER * min([own, *steps.values()]):
        return None
    return all(own < step if by < 0 else own <= step for by, step in steps.items())
