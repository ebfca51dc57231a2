"""What a command tells its caller. A stage keeps its summary in its manifest."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import polars as pl
from pydantic import BaseModel, PrivateAttr

from laborflex.errors import InputError, suggest

# Generated tables have this in a column called vendor.
SYNTHETIC_VENDOR = "SYNTHETIC"
SYNTHETIC = "SYNTHETIC data: these trips were generated, and describe no real city."


class Section(BaseModel):
    """A small table under a title."""

    title: str
    rows: list[dict[str, Any]]

    @classmethod
    def of(cls, title: str, frame: pl.DataFrame) -> Self:
        return cls(title=title, rows=frame.fill_nan(None).to_dicts())


class Summary(BaseModel):
    headline: str
    facts: dict[str, Any] = {}
    """Figures for scripts and for later stages."""
    sections: list[Section] = []
    notes: list[str] = []
    """How to read this summary."""
    caveats: list[str] = []
    """Limits of the data, which every later result repeats."""
    warnings: list[str] = []


class StageResult(Summary):
    stage: str
    version: str
    computed: bool
    """False where the workspace already held this version."""
    tables: dict[str, int]
    """Rows in each table."""
    _readers: Mapping[str, Callable[[], pl.DataFrame]] = PrivateAttr(default_factory=dict)

    def frame(self, table: str) -> pl.DataFrame:
        """One of this version's tables, read whole."""
        if table not in self._readers:
            raise InputError(f"{self.stage} has no table {table}.\n{suggest(table, self._readers)}")
        return self._readers[table]()

    def reading(self, readers: Mapping[str, Callable[[], pl.DataFrame]]) -> Self:
        self._readers = readers
        return self


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
