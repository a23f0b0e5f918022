"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Reordering and fusing are allowed; infinities and NaNs keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a loop on first use. It is cached on disk and runs without the GIL."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a helper into the kernels that call it. It must not allocate arrays."""
    return numba.njit(
        fastmath=_FAST_MATH,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,  # counting references to array arguments would cost more than most helpers do
    )(function)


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
