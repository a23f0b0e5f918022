"""The interface of a method, and its options."""

import math
from collections.abc import Sequence
from dataclasses import Field, field, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from videodeblock.core.errors import UsageError
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.window import Window

FARTHEST = 32


def option(default: Any, help: str, *, low: float = 0, high: float = math.inf, choices: Sequence[Any] = ()) -> Any:
    """Declares an option of a method that is a dataclass. Numbers are held to `low` and `high`."""
    return field(default=default, metadata={"help": help, "range": (low, high), "choices": tuple(choices)})


class Answer(NamedTuple):
    planes: Planes
    trust: np.ndarray | None = None
    """For each luma block, how far its neighbours could be trusted. Where not, it was restored by itself."""
    won: float = 0.0
    """The squared error of luma that it is known to have removed."""


class Method:
    """A way to restore frames. `restore` is called from several threads at once, so it must keep no state."""

    past: int = 0
    """How many earlier frames it reads."""
    future: int = 0
    default_fallback: str | None = None
    """The SPEC of the method that takes over where motion fails, unless the user names another."""
    needs_compression: bool = True
    """It has nothing to do on a picture that shows no compression."""
    changes_nothing: bool = False
    guard: bool = False
    """Only as much of its change is kept as can be expected to gain."""

    @property
    def is_fast(self) -> bool:
        """Whether it is chosen for speed, which the encoder should then not spoil."""
        return False

    @property
    def past_in_a_run(self) -> int:
        """How many earlier frames it reads once the frames before the one in hand have been restored."""
        return self.past

    def restore(self, window: Window, estimate: Planes) -> Planes:
        """A new estimate of the frame in hand, with the shapes of `estimate`, which must not be written to."""
        raise NotImplementedError

    def answer(self, window: Window, estimate: Planes) -> Answer:
        """The same, with what it found out on the way."""
        return Answer(self.restore(window, estimate))

    def __post_init__(self) -> None:
        declarations: tuple[Field[Any], ...] = fields(self) if is_dataclass(self) else ()
        for declared in declarations:
            value, rules = getattr(self, declared.name), declared.metadata
            if rules.get("choices") and value not in rules["choices"]:
                raise UsageError(
                    f"{declared.name} must be one of {', '.join(map(str, rules['choices']))}, not {value!r}"
                )
            low, high = rules.get("range", (-math.inf, math.inf))
            if isinstance(value, int | float) and not (low <= value <= high and math.isfinite(value)):
                limit = f"at least {low}" if high == math.inf else f"from {low} to {high}"
                raise UsageError(f"{declared.name} must be {limit}, not {value}")


class AnsweringMethod(Method):
    """Has more to tell than the planes, and so defines `answer` in place of `restore`."""

    def restore(self, window: Window, estimate: Planes) -> Planes:
        return self.answer(window, estimate).planes

    def answer(self, window: Window, estimate: Planes) -> Answer:
        raise NotImplementedError


class PlaneMethod(Method):
    """A single-image method that treats each plane by itself."""

    def restore(self, window: Window, estimate: Planes) -> Planes:
        return tuple(self.restore_plane(window.picture, component, plane) for component, plane in enumerate(estimate))

    def restore_plane(self, picture: Picture, component: int, plane: np.ndarray) -> np.ndarray:
        raise NotImplementedError
