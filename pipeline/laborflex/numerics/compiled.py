"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.compiler_lock import global_compiler_lock

from laborflex.numerics.kernel_cache import KernelCache
from laborflex.system.watching import compiling

Function = TypeVar("Function", bound=Callable[..., Any])
# Nothing is called from C, and each wrapper adds to the time of compiling.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function, cached on disk and with the GIL released."""
    compiled = njit(nogil=True, **_OPTIONS)(function)
    # This is what numba's own cache=True sets.
    cache = compiled._cache = KernelCache(function)
    load_or_compile = compiled.compile

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock:
            if cache.has_any():
                return load_or_compile(signature)
            with compiling(), cache.turn():
                return load_or_compile(signature)

    compiled.compile = in_turn
    return cast(Function, compiled)


def could_be_saved(compiled: Any) -> bool:
    """Whether a kernel is not yet on disk, and there is somewhere to put it."""
    return not compiled._cache.has_any() and compiled._cache.writable_folder() is not None


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it. Python itself may not call it."""
    compiled: Function = njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return compiled
