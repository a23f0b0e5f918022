"""Keys a kernel's machine code to all that went into it.

Numba looks only at the kernel's own file, but it also compiles in the helpers and constants of other modules.
"""

import hashlib
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from videodeblock.version import __version__

# The compiler's options and the tile's operators reach a kernel without being named in it.
_COMMON = b"".join([__version__.encode(), *(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))])


class KernelCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(sig, codegen), fingerprint(self._py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first loads all that it would need to compile, SciPy too, which takes a quarter of a second."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def fingerprint(function: FunctionType) -> str:
    """Changes with the release, this package, and any function or constant that `function` uses, however indirectly."""
    packages = {"videodeblock", function.__module__.partition(".")[0]}
    seen = set()

    def parts(value: Any, names: tuple[str, ...] = ()) -> Iterator[object]:
        """`names` are those that the code which uses `value` may look up in it."""
        value = getattr(value, "__wrapped__", value)  # the function behind a helper or an intrinsic
        if isinstance(value, FunctionType | ModuleType):
            home = value.__module__ if isinstance(value, FunctionType) else value.__name__
            yield home, value.__name__
            if (value, names) in seen or home.partition(".")[0] not in packages:
                return
            seen.add((value, names))
            if isinstance(value, ModuleType):
                yield from looked_up(vars(value), names)
            else:
                own = tuple(_names(value.__code__))
                enclosed = tuple(cell.cell_contents for cell in value.__closure__ or ())
                yield from parts((value.__code__, value.__defaults__, enclosed))
                yield from looked_up(value.__globals__, own)
        elif isinstance(value, CodeType):
            yield from parts((value.co_code, value.co_names, value.co_varnames, value.co_consts))
        elif isinstance(value, tuple):
            yield len(value), getattr(value, "_fields", None)
            for item in value:
                yield from parts(item)
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, type):
            yield value.__name__, getattr(value, "_fields", None), list(value) if issubclass(value, Enum) else None
        elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | Enum | None):
            yield value

    def looked_up(scope: dict[str, Any], names: tuple[str, ...]) -> Iterator[object]:
        for name in names:
            if name in scope:
                yield from parts(scope[name], names if isinstance(scope[name], ModuleType) else ())

    return hashlib.sha256(_COMMON + repr(list(parts(function))).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that it uses, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
