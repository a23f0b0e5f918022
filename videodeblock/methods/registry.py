"""Methods by name, with their options."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from videodeblock.core.errors import UsageError
from videodeblock.core.plugins import load_plugins
from videodeblock.engine.combinators import Foreign
from videodeblock.engine.method import Method
from videodeblock.methods.adaptive import Adaptive
from videodeblock.methods.baselines import Cls, Lowpass, Pocs, Shrink, Unchanged, Zakhor
from videodeblock.methods.ffmpeg import Ffmpeg
from videodeblock.methods.foe import Foe
from videodeblock.methods.from_file import file_of, load_from_file
from videodeblock.methods.learned.method import Learned
from videodeblock.methods.mckf import Mckf
from videodeblock.methods.multiframe import Multiframe
from videodeblock.methods.vq import Vq
from videodeblock.methods.wls import Wls

PRESETS, DEFAULT_PRESET = ("fast", "balanced", "best"), "balanced"
_MODELS = (*PRESETS, "single")
"""The names that stand for `learned` with that model."""

_BUILT_IN: dict[str, Callable[..., Method]] = {
    "learned": Learned,
    "multiframe": Multiframe,
    "mckf": Mckf,
    "wls": Wls,
    "vq": Vq,
    "foe": Foe,
    "adaptive": Adaptive,
    "shrink": Shrink,
    "zakhor": Zakhor,
    "pocs": Pocs,
    "cls": Cls,
    "lowpass": Lowpass,
    "ffmpeg": Ffmpeg,
    "none": Unchanged,
}
_SWITCHES = {"on": True, "true": True, "yes": True, "1": True, "off": False, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    help: str
    choices: tuple[Any, ...]

    def to_dict(self) -> dict[str, Any]:
        default = self.default if isinstance(self.default, int | float | str | None) else repr(self.default)
        return {"name": self.name, "default": default, "help": self.help, "choices": list(self.choices)}

    def parse(self, value: Any) -> Any:
        """Text takes the type of the default."""
        if not isinstance(value, str) or not isinstance(self.default, int | float):
            return value
        try:
            return _SWITCHES[value.lower()] if isinstance(self.default, bool) else type(self.default)(value)
        except (KeyError, ValueError):
            wanted = {bool: "on or off", int: "a whole number"}.get(type(self.default), "a number")
            raise UsageError(f"{self.name} must be {wanted}, not {value!r}") from None


def method_names() -> list[str]:
    return [*_BUILT_IN, *_plugins()]


def _plugins() -> dict[str, Callable[..., Any]]:
    return load_plugins("videodeblock.methods", [*_BUILT_IN, *_MODELS])


def _factory(name: str) -> Callable[..., Any]:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if path := file_of(name):
        return load_from_file(path, name)
    if name not in _plugins():
        raise UsageError(f"unknown method {name!r}: use {', '.join([*_MODELS, *method_names()])}")
    return _plugins()[name]


def _is_made(factory: object) -> bool:
    return hasattr(factory, "restore") and not inspect.isclass(factory)


def summary_of(name: str) -> str:
    return (inspect.getdoc(_factory(name)) or "").partition("\n")[0]


def options_of(name: str) -> list[Option]:
    """The parameters that have defaults."""
    factory = _factory(name)
    if _is_made(factory):
        return []
    notes: dict[str, Any] = (
        {declared.name: declared.metadata for declared in fields(factory)} if is_dataclass(factory) else {}
    )
    return [
        Option(key, parameter.default, notes.get(key, {}).get("help", ""), notes.get(key, {}).get("choices", ()))
        for key, parameter in inspect.signature(factory).parameters.items()
        if parameter.default is not parameter.empty
    ]


def make_method(name: str, /, **given: Any) -> Method:
    """A method or preset by name. Unlike in a SPEC, an option may be an object, such as a function for `motion`."""
    if name in _MODELS:
        name, given = "learned", {"model": name, **given}
    options = {option.name: option for option in options_of(name)}
    if unknown := [key for key in given if key not in options]:
        raise UsageError(f"{name} has no option {unknown[0]!r}: it has {', '.join(options) or 'none'}")
    factory, values = _factory(name), {key: options[key].parse(value) for key, value in given.items()}
    if name in _BUILT_IN:
        return factory(**values)
    if _is_made(factory):
        return Foreign(factory)
    _check_call(name, factory, *(() if inspect.isclass(factory) else ("window", "estimate")))
    if inspect.isclass(factory):
        return Foreign(factory(**values))
    function = Foreign(lambda window, estimate: factory(window, estimate, **values))
    function.past, function.future = (getattr(factory, side, 0) for side in ("past", "future"))
    return function


def _check_call(name: str, factory: Callable[..., Any], *arguments: str) -> None:
    try:
        inspect.signature(factory).bind(*arguments)
    except TypeError as error:
        raise UsageError(
            f"{name} must take ({', '.join(arguments)}), and only options with defaults: {error}"
        ) from None
