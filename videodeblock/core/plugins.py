"""Finds what other packages add through entry points."""

import warnings
from collections.abc import Callable, Collection
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from videodeblock.core.errors import PluginWarning


def load_plugins(group: str, taken: Collection[str]) -> dict[str, Callable[..., Any]]:
    """By name. One that is broken, or whose name is `taken`, is named in a warning and left out."""
    return _load(group, frozenset(taken))


@cache
def _load(group: str, taken: frozenset[str]) -> dict[str, Callable[..., Any]]:
    loaded = {}
    for entry in entry_points(group=group):
        try:
            if entry.name in taken:
                raise ValueError("its name is that of a built-in")
            plugin = entry.load()
            if not callable(plugin):
                raise TypeError("it is neither a class nor a function")
            loaded[entry.name] = plugin
        except (Exception, SystemExit) as error:  # another package's import can raise anything
            warnings.warn(
                f"the plug-in {entry.name!r} ({entry.value}) was not loaded: {error}", PluginWarning, stacklevel=2
            )
    return loaded
