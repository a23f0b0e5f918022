"""From the user's choice of preset, method, fallback and strength to one method."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from videodeblock.core.errors import UsageError
from videodeblock.engine.combinators import Chain, Foreign, WithFallback, WithStrength
from videodeblock.engine.method import Method
from videodeblock.methods.registry import PRESETS, is_built_in, make_method
from videodeblock.methods.spec import Step, parse_spec
from videodeblock.version import __version__

DEFAULT_PRESET = "balanced"
_PACKAGE = Path(__file__).parent.parent

MethodChoice = Any  # a SPEC, an object with restore(window, estimate), or such a function


@dataclass(frozen=True)
class Recipe:
    method: MethodChoice = DEFAULT_PRESET
    fallback: MethodChoice = None
    strength: float = 1.0

    @classmethod
    def choose(cls, preset: str | None, method: MethodChoice, fallback: MethodChoice, strength: float) -> "Recipe":
        if preset is not None and method is not None:
            raise UsageError("give a preset or a method, not both")
        if preset not in (None, *PRESETS):
            raise UsageError(f"unknown preset {preset!r}: use {', '.join(PRESETS)}")
        if not (math.isfinite(strength) and strength >= 0):
            raise UsageError(f"the strength must be 0 or more, not {strength}")
        recipe = cls(preset or DEFAULT_PRESET if method is None else method, fallback, float(strength))
        recipe.build()
        return recipe

    @property
    def name(self) -> str:
        method = self.method
        return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)

    @property
    def is_hurried(self) -> bool:
        """Whether the user chose speed, which the encoder should then not spoil."""
        return self.method == "fast"

    @property
    def cleans_anything(self) -> bool:
        """Whether it is also meant for pictures that show no compression. Only our own methods are not."""
        ours = isinstance(self.method, str) and all(
            is_built_in(step.name) and step.name != "ffmpeg" for step in self._steps()
        )
        return self.strength > 1 or not ours

    def build(self) -> Method:
        members = _members(self.method)
        if self.fallback not in (None, "off") and not any(member.past or member.future for member in members):
            raise UsageError(f"a fallback does not apply to {self.name}, which uses no neighbouring frames")
        method = Chain([self._with_fallback(member) for member in members])
        return method if self.strength == 1 else WithStrength(method, self.strength)

    def _with_fallback(self, method: Method) -> Method:
        choice = method.default_fallback if self.fallback is None else self.fallback
        if not (method.past or method.future):
            return method
        if choice in (None, "off"):
            return WithFallback(method, None) if method.is_own_fallback else method
        fallback = Chain(_members(choice))
        if fallback.past or fallback.future:
            raise UsageError(f"the fallback must be a single-image method: give {choice} the options past=0,future=0")
        return WithFallback(method, fallback)

    def _steps(self) -> list[Step]:
        return [
            step
            for choice in (self.method, self.fallback)
            if isinstance(choice, str) and choice != "off"
            for step in parse_spec(choice)
        ]

    def fingerprint(self) -> str | None:
        """Changes with the release, the options and the weights. None for objects, whose behaviour is unknown."""
        if not (isinstance(self.method, str) and isinstance(self.fallback, str | None)):
            return None
        digest = hashlib.sha256(repr((__version__, self)).encode())
        own = [Path(value) for step in self._steps() for key, value in step.options if key == "model" and value]
        files = [*sorted(_PACKAGE.rglob("*.onnx")), *sorted(_PACKAGE.rglob("*.npz"))]
        for file in [*files, *(file for path in own for file in [path, *sorted(path.glob("*"))] if file.is_file())]:
            digest.update(file.read_bytes())
        return digest.hexdigest()


def _members(choice: MethodChoice) -> list[Method]:
    if not isinstance(choice, str):
        return [choice if type(choice).__module__.startswith("videodeblock.") else Foreign(choice)]
    steps = parse_spec(choice)
    made = {step: make_method(step.name, **dict(step.options)) for step in set(steps)}
    return [made[step] for step in steps]
