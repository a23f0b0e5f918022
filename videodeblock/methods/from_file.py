"""Loads a method that is named as `mine.py:name`."""

import hashlib
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from videodeblock.core.errors import UsageError


def file_of(name: str) -> Path | None:
    """The file that a step's name points to, if it does."""
    file = name if name.endswith(".py") else name.rpartition(":")[0]
    return Path(file).expanduser() if file.endswith(".py") else None


def load_from_file(path: Path, name: str) -> Any:
    if name.endswith(".py"):
        raise UsageError(f"name the function or class too, as in {name}:restore")
    try:
        source = path.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read the method's file {path}: {error.strerror}") from None
    attribute = name.rpartition(":")[2]
    found = getattr(_module(path.resolve(), source), attribute, None)
    if not callable(getattr(found, "restore", found)):
        raise UsageError(f"{path} has no function, class or method object named {attribute!r}")
    return found


@cache
def _module(path: Path, source: bytes) -> ModuleType:
    """A file is run once, and again when it has been edited."""
    module = ModuleType(f"_videodeblock_method_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look there
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:  # the user's code can raise anything
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise UsageError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    return module
