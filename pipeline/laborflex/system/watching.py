"""Telling whoever shows progress that code is being compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Watcher = Callable[[str, int, int | None], None]
COMPILING = "compiling, on this first run only"
_watchers: list[Watcher] = []


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    if watcher:
        _watchers.append(watcher)
    try:
        yield
    finally:
        if watcher:
            _watchers.remove(watcher)


@contextmanager
def compiling() -> Iterator[None]:
    """As a map of one task."""
    watchers = _watchers.copy()
    for watcher in watchers:
        watcher(COMPILING, 0, 1)
    try:
        yield
    finally:
        for watcher in watchers:
            watcher(COMPILING, 1, 1)
