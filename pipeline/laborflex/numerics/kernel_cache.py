"""Keeping compiled kernels on disk, under a digest of all the source that they are built from.

numba's own cache looks only at a kernel's own file, so it would miss a changed helper or constant.
"""

import ast
import hashlib
import inspect
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numba import config
from numba.core import caching
from numba.core.runtime import rtsys

from laborflex.system.folders import user_cache

_IMPORT = re.compile(rb"(?m)^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., ]+))\r?$")
_LONGEST_WAIT_SECONDS = 60
_PACKAGE = Path(__file__).parents[1]


def imports_in(text: bytes) -> ast.Module:
    """Parsing only these lines is many times as quick as parsing the file."""
    return ast.parse(b"\n".join(_IMPORT.findall(text)))


@cache
def _imported(source: Path) -> list[Path]:
    """The files of this package that a file imports."""
    names: list[str] = []
    for node in imports_in(source.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    paths = (_PACKAGE.parent.joinpath(*name.split(".")) for name in names)
    own = (path.with_suffix(".py") for path in paths if _PACKAGE in path.parents)
    return [path for path in own if path.is_file()]


@cache
def source_digest(source: Path) -> str:
    """Of a file and all that it imports from this package, however indirectly."""
    found, waiting = {source}, [source]
    while waiting:
        new = set(_imported(waiting.pop())) - found
        found |= new
        waiting += new
    digest = hashlib.sha256(np.__version__.encode())
    for path in sorted(found):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _homes(source: Path) -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR)
    yield source.parent / "__pycache__"
    # An account may have no home folder.
    with suppress(RuntimeError):
        yield user_cache() / "kernels"


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads from any folder that has the kernel, and writes to the first that allows it.

    Where none does, each run compiles afresh.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, Path(inspect.getfile(function))
        # Taken on import, so that it is the digest of the code in memory.
        self._folder = f"{self._source.stem}-{source_digest(self._source)}"

    def has_any(self) -> bool:
        indexes = f"{self._folder}/{self._source.stem}.{self._function.__name__}-*.nbi"
        for home in _homes(self._source):
            with suppress(OSError):
                if any(home.glob(indexes)):
                    return True
        return False

    def writable_folder(self) -> Path | None:
        for folder in (home / self._folder for home in _homes(self._source)):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
        return None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel, and then find it on disk."""
        with ExitStack() as stack:
            # A lock that cannot be had in time costs only a second compilation.
            with suppress(OSError, NotImplementedError):
                if folder := self.writable_folder():
                    lock = folder / f"{self._function.__name__}.lock"
                    stack.enter_context(FileLock(lock, timeout=_LONGEST_WAIT_SECONDS))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first loads its whole compiler, which compiled code does not need.
        rtsys.initialize(context)
        for home in _homes(self._source):
            with suppress(OSError):
                if found := self._in(home)._load_overload(signature, context):
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for home in _homes(self._source):
            with suppress(OSError):
                self._in(home).save_overload(signature, compiled)
                self._remove_outdated()
                return

    def _remove_outdated(self) -> None:
        """Only beside the source: other installs may share the user's folder."""
        for folder in self._source.with_name("__pycache__").glob(f"{self._source.stem}-*/"):
            if folder.name != self._folder:
                shutil.rmtree(folder, ignore_errors=True)

    def _in(self, home: Path) -> Any:
        folder = str(home / self._folder)

        class Locator(caching.InTreeCacheLocator):  # type: ignore[misc]
            def get_cache_path(self) -> str:
                return folder

            @classmethod
            def from_function(cls, function: Any, file: str) -> Any:
                """Unlike numba's, it does not insist on a folder that can be written."""
                return cls(function, file)

        class Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
            _locator_classes = (Locator,)

        class Cache(caching.FunctionCache):  # type: ignore[misc]
            _impl_class = Storage

        return Cache(self._function)
