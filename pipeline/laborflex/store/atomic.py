"""Writing a file so that a reader, or a crash, sees the old one or the whole new one."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl


def sync(path: Path) -> None:
    """Flush a file or folder to the disk. Windows cannot flush a read-only handle."""
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def disk_errors() -> Iterator[None]:
    """polars reports a full disk as one of its own errors."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        if found := re.search(r"os error ([0-9]+)", str(error)):
            raise OSError(int(found[1]), os.strerror(int(found[1]))) from None
        raise


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if all goes well."""
    draft = (drafts or path.parent) / f".{os.getpid()}.{path.name}"
    try:
        with disk_errors():
            yield draft
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_if_changed(path: Path, text: str, drafts: Path | None = None) -> None:
    """Leave an equal file untouched, so that make sees no change."""
    if not path.is_file() or path.read_bytes() != text.encode():
        with replacing(path, drafts) as draft:
            draft.write_bytes(text.encode())
