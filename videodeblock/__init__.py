"""Removes blocking, ringing and mosquito noise from compressed video. docs/python.md is the reference."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from videodeblock.core.errors import PluginWarning, UsageError, VideoDeblockError
from videodeblock.version import __version__

if TYPE_CHECKING:
    from videodeblock.api import clean, decode, restore, restore_image
    from videodeblock.core.frame import Frame
    from videodeblock.core.quantization import Quantization
    from videodeblock.engine.method import Method
    from videodeblock.engine.window import Window
    from videodeblock.evaluate.comparison import compare
    from videodeblock.evaluate.inspection import inspect
    from videodeblock.evaluate.results import Comparison
    from videodeblock.methods.registry import make_method
    from videodeblock.transcode.summary import Progress, Summary

__all__ = [
    "Comparison",
    "Frame",
    "Method",
    "PluginWarning",
    "Progress",
    "Quantization",
    "Summary",
    "UsageError",
    "VideoDeblockError",
    "Window",
    "__version__",
    "clean",
    "compare",
    "decode",
    "inspect",
    "make_method",
    "restore",
    "restore_image",
]

# Imported on first use, so that `videodeblock --help` does not wait for NumPy, Numba and PyAV.
_HOMES = {
    "evaluate.comparison": ("compare",),
    "evaluate.inspection": ("inspect",),
    "evaluate.results": ("Comparison",),
    "core.frame": ("Frame",),
    "core.quantization": ("Quantization",),
    "engine.method": ("Method",),
    "engine.window": ("Window",),
    "api": ("clean", "decode", "restore", "restore_image"),
    "methods.registry": ("make_method",),
    "transcode.summary": ("Progress", "Summary"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"videodeblock.{module}"), name)
    raise AttributeError(f"module 'videodeblock' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
