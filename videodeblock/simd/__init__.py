"""How hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numba.extending
from numba.core import event

from videodeblock.simd.cache import KernelCache

_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},  # infinities and NaNs keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # A kernel that another calls is optimized again there, and so sums in another order. Unless it is inlined, the
    # linker takes whichever copy was loaded first, and the first run's pixels differ from later ones'.
    "forceinline": True,
}
# Counting references to array arguments would cost more than most helpers do.
_HELPER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a loop on first use. It is cached on disk and runs without the GIL."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a helper into the kernels that call it. It must not allocate arrays."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Defines an operation by the LLVM code that it emits. Callers leave out its first parameter."""
    return numba.extending.intrinsic(function)


def on_first_compilation(callback: Callable[[], object]) -> None:
    """Calls back once, when a kernel is not found in the cache."""

    class Listener(event.Listener):
        called = False

        def on_start(self, _: event.Event) -> None:
            if not self.called:
                self.called = True
                callback()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
