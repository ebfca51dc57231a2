"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

from laborflex.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# Nothing is called from C, and each wrapper adds to the time of compiling.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function, cached on disk and with the GIL released."""
    compiled: Function = njit(nogil=True, **_OPTIONS)(function)
    # This is what numba's own cache=True sets.
    compiled._cache = KernelCache(function)  # type: ignore[attr-defined]
    return compiled


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it. Python itself may not call it."""
    compiled: Function = njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled
