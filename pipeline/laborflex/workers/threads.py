"""The one map that every stage runs its buckets through."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")
# Called with a label, the tasks done, and their total where it is known. The last call,
# also after a failure, has the two equal.
Progress = Callable[[str, int, int | None], None]


def all_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usual_threads() -> int:
    """One more than the cores, for the moments in which another waits for Python or the disk."""
    return cores + 1 if (cores := all_cores()) > 1 else 1


@dataclass(frozen=True)
class Workers:
    """Threads are enough: polars, pyarrow and the compiled kernels release the GIL."""

    count: int
    progress: Progress | None = None

    def map(
        self, task: Callable[[Item], Value], items: Iterable[Item], label: str
    ) -> Iterator[Value]:
        """Results in the order of the items. Items are taken as needed, to keep memory flat."""
        total = len(items) if isinstance(items, Sized) else None
        report, done = self.progress or (lambda *_: None), 0
        try:
            for done, value in enumerate(self._results(task, items), start=1):
                report(label, done, total)
                yield value
        finally:
            report(label, done, done)

    def run(self, task: Callable[[Item], Value], items: Iterable[Item], label: str) -> list[Value]:
        return list(self.map(task, items, label))

    def _results(self, task: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Value]:
        pending: deque[Future[Value]] = deque()
        for item in items:
            pending.append(self._pool.submit(task, item))
            if len(pending) > self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Wait for running tasks, so that none writes to a draft after it has been cleared."""
        self._pool.shutdown(cancel_futures=True)
