"""A user's own `market_hours` table, and the shifts or the rates that go with it."""

from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from laborflex.engine.stage import Job
from laborflex.errors import InputError
from laborflex.files.typed import Form, Kind, Reader, UserTable
from laborflex.modelling.stages import open_data
from laborflex.models.market.supply import HOURS, LONGEST, TYPES
from laborflex.numerics.arrays import Floats

_AMOUNTS = ("cabs", "trips", "search_minutes", "miles", "mph", "mph_outside", "fare_per_minute")
_MEANS: dict[str, Kind] = {"in_sample": "truth"}
_MEANS |= dict.fromkeys(_AMOUNTS, "number")
_HOURS: dict[str, Kind] = {"hour_at": "clock", **_MEANS}
_MEAN_DAY: dict[str, Kind] = {"hour": "whole", **_MEANS}
_OPTIONAL = ("in_sample", "trips", *_AMOUNTS[-2:])
_O_CLOCK = {
    spelling.format(hour): str(hour)
    for hour in range(HOURS)
    for spelling in ("{}:00", "{:02}:00", "{:02}:00:00")
}
# The hours of a mean day have no date, and get this one.
_NO_DATE = datetime(1970, 1, 1)
_SHIFTS: dict[str, Kind] = {
    "vehicle_id": "id",
    "driver_id": "id",
    "start_at": "clock",
    "end_at": "clock",
    "vehicle_type": "word",
    "handover_hour": "whole",
}


def load_hours(path: Path, job: Job) -> tuple[pl.DataFrame, Reader]:
    """By `hour_at`, or else a mean day by `hour`."""
    reader = open_data(path, Form(_HOURS, ("hour_at", *_OPTIONAL)), job)
    if any("hour_at" in reader.form.match(source) for source in reader.sources):
        table = reader.read()
    else:
        reader = open_data(path, Form(_MEAN_DAY, ("hour", *_OPTIONAL), spellings=_O_CLOCK), job)
        table = _mean_day(reader)
    table.require("hour_at", "cabs")
    clock = pl.col("hour_at")
    table.refuse(clock != clock.dt.truncate("1h"), "hour_at is not on the hour", "Give its start.")
    for name in _AMOUNTS:
        table.refuse(pl.col(name) < 0, f"{name} is below zero", "Leave an unknown value empty.")
    table.refuse_repeats(["hour_at"], "hour")
    return table.rows.drop("file", "line").with_columns(pl.col("in_sample").fill_null(True)).sort(
        clock
    ), reader


def _mean_day(reader: Reader) -> UserTable:
    source = reader.sources[0]
    if "hour" not in reader.form.match(source):
        raise InputError(
            f"{source.entry.name} has no column hour_at.\n{source.found()}\n"
            f"{reader.form.remedy} A mean day has `hour` in its place."
        )
    table = _by_hour(reader)
    table.refuse(
        ~pl.col("hour").is_first_distinct(),
        "this hour is given twice",
        "Keep one row for each hour of a mean day, or give dates and times in a column hour_at.",
    )
    clock = _NO_DATE + pl.duration(hours="hour")
    return UserTable(table.rows.select(clock.alias("hour_at"), pl.exclude("hour")))


def is_mean_day(hours: pl.DataFrame) -> bool:
    return bool((hours["hour_at"].dt.date() == _NO_DATE.date()).all())


def _by_hour(reader: Reader) -> UserTable:
    table = reader.read()
    table.require("hour")
    table.refuse(
        ~pl.col("hour").is_between(0, HOURS - 1),
        "hour is not from 0 to 23",
        "Give the clock hour at its start, with 0 for midnight.",
    )
    return table


def load_stopping(path: Path, job: Job) -> Floats:
    """By hour and hours on shift. A rate that is not given is that of the next shorter shift."""
    rows = _rates(path, job, "hours_on_shift").filter(pl.col("hours_on_shift") < LONGEST)
    _require_each_hour(rows.filter(hours_on_shift=1), path, " with hours_on_shift of 1")
    rates = np.full((HOURS, LONGEST), np.nan)
    rates[rows["hour"], rows["hours_on_shift"] - 1], rates[:, -1] = rows["rate"], 1
    for past in range(1, LONGEST):
        rates[:, past] = np.where(np.isnan(rates[:, past]), rates[:, past - 1], rates[:, past])
    return rates


def load_starting(path: Path, job: Job) -> Floats:
    rows = _rates(path, job)
    _require_each_hour(rows, path, "")
    return rows.sort("hour")["rate"].to_numpy()


def _rates(path: Path, job: Job, *counts: str) -> pl.DataFrame:
    kinds: dict[str, Kind] = dict.fromkeys(("hour", *counts), "whole")
    synonyms = {"rate": ("observed", "probability", "chance")}
    table = _by_hour(
        open_data(
            path, Form(kinds | {"rate": "number"}, synonyms=synonyms, spellings=_O_CLOCK), job
        )
    )
    for name in counts:
        table.require(name)
        table.refuse(pl.col(name) < 1, f"{name} is under 1", "Count a shift's first hour as 1.")
    table.refuse(
        ~pl.col("rate").is_between(0, 1), "rate is not from 0 to 1", "Write 0.25 for 25 per cent."
    )
    table.refuse_repeats(list(kinds), "rate")
    return table.rows.drop_nulls("rate")


def _require_each_hour(rows: pl.DataFrame, path: Path, which: str) -> None:
    if absent := sorted({*range(HOURS)} - {*rows["hour"]}):
        raise InputError(
            f"{path.name} has no rate for hour {absent[0]}{which}.\nGive one for each of 0 to 23."
        )


def load_shifts(path: Path, job: Job) -> pl.DataFrame:
    table = open_data(
        path, Form(_SHIFTS, ("vehicle_id", "driver_id", "vehicle_type", "handover_hour")), job
    ).read()
    table.require("start_at", "end_at")
    vehicle = pl.coalesce("vehicle_id", "driver_id")
    table.refuse(vehicle.is_null(), "the shift has no vehicle_id or driver_id", "Fill one in.")
    table.refuse(
        pl.col("end_at") < pl.col("start_at"),
        "the shift ends before it starts",
        "Mend or remove it.",
    )
    table.refuse(
        ~pl.col("vehicle_type").is_in(TYPES), "vehicle_type is not known", "Use fleet or owner."
    )
    table.refuse_repeats(["vehicle_id", "driver_id", "start_at"], "shift")
    return table.rows.with_columns(vehicle)
