"""From a piece of a log to typed rows, each with the reason if it cannot be a trip."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import polars as pl
from pydantic import BaseModel

from laborflex.files.conventions import Conventions
from laborflex.files.source import as_text
from laborflex.files.times import localise
from laborflex.store.schemas import POINTS

TIMES = ("pickup_at", "dropoff_at")
NUMBERS = (*POINTS, "fare", "surcharge", "tip", "miles")
_IDS = ("driver_id", "vehicle_id", "trip_id")
SYNTHETIC_VENDOR = "SYNTHETIC"
REASONS = ("wrong_field_count", "missing_id", "unreadable_time", "fare_without_trip", "duplicate")


class Cells(BaseModel):
    """By time and number column: values read, values unreadable, and the first of those."""

    read: Counter[str] = Counter()
    unreadable: Counter[str] = Counter()
    examples: dict[str, str] = {}

    def __add__(self, later: Self) -> Self:
        return type(self)(
            read=self.read + later.read,
            unreadable=self.unreadable + later.unreadable,
            examples=later.examples | self.examples,
        )


@dataclass(frozen=True)
class Parsed:
    rows: pl.DataFrame
    cells: Cells
    is_synthetic: bool


def because(reason: str) -> pl.Expr:
    """A reason for rejecting a row, as its place in REASONS."""
    return pl.lit(REASONS.index(reason), dtype=pl.UInt8)


def parse_rows(text: pl.DataFrame, conventions: Conventions, zone: str) -> Parsed:
    def column(name: str) -> pl.Series:
        if name in text.columns:
            return text[name]
        return pl.repeat(None, text.height, dtype=pl.Float64, eager=True).alias(name)

    absent = pl.repeat(None, text.height, dtype=pl.String, eager=True)
    ids = {name: as_text(text[name]) if name in text else absent for name in _IDS}
    if "driver_id" not in text.columns:
        ids["driver_id"] = ids["vehicle_id"]
    pickup, dropoff = (localise(conventions.times(column(name)), zone) for name in TIMES)
    rows = pl.DataFrame(
        {
            "line": text["line"],
            **ids,
            "pickup_at": pickup["earliest"],
            # A trip from 01:55 to 01:07 on the night that the clock goes back lasts 12 minutes.
            "dropoff_at": dropoff["latest"].zip_with(
                (dropoff["earliest"] < pickup["earliest"]).fill_null(False), dropoff["earliest"]
            ),
            **{name: conventions.numbers(column(name)) for name in NUMBERS},
            "clock_change": pickup["unclear"] | dropoff["unclear"],
        }
    )
    surcharge_is_unreadable = column("surcharge").is_not_null() & rows["surcharge"].is_null()
    unreadable_time = pl.any_horizontal(pl.col(name).is_null() for name in TIMES if name in text)
    reason = (
        pl.when(text["malformed"])
        .then(because("wrong_field_count"))
        .when(pl.col("driver_id").is_null())
        .then(because("missing_id"))
        .when(unreadable_time)
        .then(because("unreadable_time"))
    )
    fare = pl.when(~surcharge_is_unreadable).then(pl.col("fare") + pl.col("surcharge").fill_null(0))
    return Parsed(
        rows.with_columns(reason=reason, fare=fare.round(6)).drop("surcharge"),
        _count_cells(text, rows),
        "vendor" in text.columns and bool((as_text(text["vendor"]) == SYNTHETIC_VENDOR).any()),
    )


def _count_cells(text: pl.DataFrame, rows: pl.DataFrame) -> Cells:
    cells, whole = Cells(), ~text["malformed"]
    for name in (*TIMES, *NUMBERS):
        if name in text.columns:
            is_read = rows[name].is_not_null()
            cells.read[name] = int((whole & is_read).sum())
            unreadable = text[name].filter(whole & ~is_read).cast(pl.String).drop_nulls()
            unreadable = unreadable.filter(~unreadable.str.contains(r"(?i)^(n/?a|nan|null|\.)$"))
            if unreadable.len():
                cells.unreadable[name], cells.examples[name] = unreadable.len(), unreadable[0]
    return cells
