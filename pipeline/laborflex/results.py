"""What a command tells its caller. A stage keeps its summary in its manifest."""

from typing import Any, Self

import polars as pl
from pydantic import BaseModel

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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
