"""Settings of the process that shorten every command.

Only the command line makes them, since a program that imports laborflex has its own needs.
"""

import atexit
import ctypes
import gc
import os
import platform

_MEGABYTE = 1 << 20
# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_MALLOC_OPTIONS = {-1: 256 * _MEGABYTE, -2: 64 * _MEGABYTE, -3: 32 * _MEGABYTE}


def tune_process() -> None:
    """Before polars and NumPy are imported. The two variables keep any value already set."""
    _keep_freed_memory()
    # The workers fill the cores, and BLAS's own threads would only spin as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage, and at the exit none needs collecting.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _keep_freed_memory() -> None:
    """The next bucket would only ask for it again, and fresh pages are slow to get."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000")
    if platform.libc_ver()[0] == "glibc":
        for option, size in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)
