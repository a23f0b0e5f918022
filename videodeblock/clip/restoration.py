"""How to restore: from the user's choice of preset, method, fallback and strength to one method."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from videodeblock.analysis.overrides import AUTO, OFF, STREAM, NativeSize, Quantizer, parse_native_size, parse_quantizer
from videodeblock.clip.values import is_off
from videodeblock.core.errors import UsageError
from videodeblock.engine.combinators import Chain, Estimating, Foreign, WithFallback, WithStrength
from videodeblock.engine.method import Method
from videodeblock.methods.from_file import file_of
from videodeblock.methods.guard.guarded import Guarded
from videodeblock.methods.learned.method import Learned
from videodeblock.methods.registry import DEFAULT_PRESET, PRESETS, make_method
from videodeblock.methods.spec import Step, parse_spec

_PACKAGE = Path(__file__).parent.parent

MethodChoice = Any  # a SPEC, an object with restore(window, estimate), or such a function


@dataclass(frozen=True)
class Restoration:
    method: MethodChoice = DEFAULT_PRESET
    fallback: MethodChoice = None
    strength: float = 1.0
    quantizer: Quantizer = AUTO
    native_size: NativeSize = AUTO

    @classmethod
    def choose(
        cls,
        preset: str | None,
        method: MethodChoice,
        fallback: MethodChoice,
        strength: float,
        quantizer: Quantizer = AUTO,
        native_size: NativeSize = AUTO,
    ) -> "Restoration":
        if preset is not None and method is not None:
            raise UsageError("give a preset or a method, not both")
        if preset not in (None, *PRESETS):
            raise UsageError(f"unknown preset {preset!r}: use {', '.join(PRESETS)}")
        if not (math.isfinite(strength) and strength >= 0):
            raise UsageError(f"the strength must be 0 or more, not {strength}")
        quantizer, native_size = (
            parse_quantizer(quantizer),
            parse_native_size(OFF if is_off(native_size) else native_size),
        )
        if quantizer == STREAM and isinstance(native_size, tuple):
            raise UsageError("the stream's quantizers do not apply at a native size: give one or the other")
        method = preset or DEFAULT_PRESET if method is None else "none" if is_off(method) else method
        restoration = cls(method, OFF if is_off(fallback) else fallback, float(strength), quantizer, native_size)
        restoration.build()
        return restoration

    @property
    def name(self) -> str:
        method = self.method
        return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)

    @cached_property
    def _steps(self) -> list[Method]:
        return _members(self.method)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    @property
    def past(self) -> int:
        return max(step.past for step in self._steps)

    @property
    def past_in_a_run(self) -> int:
        return max(step.past_in_a_run for step in self._steps)

    @property
    def future(self) -> int:
        return max(step.future for step in self._steps)

    @property
    def is_fast(self) -> bool:
        return len(self._steps) == 1 and self._steps[0].is_fast

    @property
    def preset(self) -> str:
        """Whose deinterlacer follows it."""
        models = (step.model for step in self._steps if isinstance(step, Learned) and step.model in PRESETS)
        return next(models, DEFAULT_PRESET)

    @property
    def debanding(self) -> float:
        """Its strength. The papers' methods stay as they were published."""
        return min(self.strength, 1.0) * isinstance(self._steps[-1], Learned)

    def build(self) -> Method | None:
        """None where the frames are to be left as they are."""
        if self.fallback not in (None, OFF) and not (self.past or self.future):
            raise UsageError(f"a fallback does not apply to {self.name}, which uses no neighbouring frames")
        method = Chain(list(map(self._guarded, self._steps)))
        if self.strength == 0 or all(step.changes_nothing for step in self._steps):
            return None
        return method if self.strength == 1 else WithStrength(method, self.strength)

    def _guarded(self, method: Method) -> Method:
        """A step that the user gives is taken at its word."""
        whole, is_learned = self._with_fallback(method), isinstance(method, Learned)
        whole = Guarded(whole, is_learned) if method.guard and isinstance(self.quantizer, str) else whole
        return Estimating(whole) if is_learned or method.guard else whole

    def _with_fallback(self, method: Method) -> Method:
        choice = method.default_fallback if self.fallback is None else self.fallback
        if not (method.past or method.future) or choice in (None, OFF):
            return method
        fallback = Chain(_members(choice))
        if fallback.past or fallback.future:
            raise UsageError(f"the fallback must be a single-image method: give {choice} the options past=0,future=0")
        return WithFallback(method, fallback)

    @property
    def is_text(self) -> bool:
        """Whether another process can build it."""
        return isinstance(self.method, str) and isinstance(self.fallback, str | None)

    @property
    def is_named(self) -> bool:
        """Whether text describes it in full. A script's own code may behave otherwise in another run."""
        return self.is_text and not any(file_of(step.name) for step in self._named_steps())

    def _named_steps(self) -> list[Step]:
        specs = [choice for choice in (self.method, self.fallback) if isinstance(choice, str) and choice != OFF]
        return [step for spec in specs for step in parse_spec(spec)]

    def weights_digest(self) -> str:
        """Of the shipped weights, and of the user's own models and code that it names."""
        own = [Path(value) for step in self._named_steps() for key, value in step.options if key == "model" and value]
        own += [file for step in self._named_steps() if (file := file_of(step.name))]
        files = [*sorted(_PACKAGE.rglob("*.onnx")), *sorted(_PACKAGE.rglob("*.npz"))]
        files += [file for path in own for file in [path, *sorted(path.glob("*"))] if file.is_file()]
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _members(choice: MethodChoice) -> list[Method]:
    if not isinstance(choice, str):
        return [choice if type(choice).__module__.startswith("videodeblock.") else Foreign(choice)]
    steps = parse_spec(choice)
    made = {step: make_method(step.name, **dict(step.options)) for step in set(steps)}
    return [made[step] for step in steps]
