"""The `days` table, the user's own or the panel's, as arrays."""

import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from laborflex.city.clock import is_weekend
from laborflex.engine.stage import Job
from laborflex.files.buckets import map_by_driver
from laborflex.files.typed import Form, Kind, Reader, UserTable
from laborflex.modelling.stages import open_data
from laborflex.models.work_cost.fleet import Doubt, Fleet
from laborflex.models.work_cost.model import CHOICES, DAY_TYPES, DRAW_SETS, FIXED, PERIODS, Days
from laborflex.numerics.arrays import Floats, Integers
from laborflex.store.tables import TableFolder

# The days of a --data table, in place of the panel's.
OWN_DAYS = "work_cost.days"
MONTH = pl.col("date").dt.to_string("month_%Y_%m")


def of_periods(name: str) -> list[str]:
    return [f"{name}_{period}" for period in PERIODS]


_AMOUNTS = ["earnings_per_order", *of_periods("orders_per_hour"), *of_periods("subsidy")]
_KINDS: dict[str, Kind] = {"driver_id": "id", "date": "date", "in_sample": "truth"}
_KINDS |= dict.fromkeys(of_periods("hours"), "whole")
_KINDS |= dict.fromkeys([*_AMOUNTS, *of_periods("minutes")], "number")
_WHEN_ABSENT = {"in_sample": True, **dict.fromkeys(of_periods("subsidy"), 0.0)}


def load_days(path: Path, job: Job) -> Reader:
    form = Form(_KINDS, [*_WHEN_ABSENT, *of_periods("minutes")])
    reader = open_data(path, form, job)
    map_by_driver(reader, partial(_store_bucket, job.output), job)
    return reader


def _store_bucket(output: TableFolder, given: UserTable, filled: set[str], bucket: int) -> None:
    absent = {name: pl.lit(value) for name, value in _WHEN_ABSENT.items() if name not in filled}
    table = UserTable(given.rows.with_columns(**absent).sort("driver_id", "date", "file", "line"))
    table.require(*(name for name in _KINDS if name in filled or name not in of_periods("minutes")))
    for name in of_periods("hours"):
        fault = ~pl.col(name).is_between(0, CHOICES - 1)
        table.refuse(
            fault, f"{name} is outside 0 to 6", "Count the clock hours worked in the period."
        )
    for name in _AMOUNTS:
        table.refuse(pl.col(name) < 0, f"{name} is below zero", "Mend or remove the row.")
    table.refuse_repeats(["driver_id", "date"], "driver-day")
    output.write(OWN_DAYS, table.rows.filter("in_sample").drop("file", "line", "in_sample"), bucket)


@dataclass(frozen=True)
class Sample:
    rows: pl.DataFrame
    """In order of driver, day type and date. `unit` counts the first two together."""

    @classmethod
    def of(cls, days: pl.DataFrame, scale: float = 1) -> Self:
        """Money is counted in units of `scale`, for which the fit's steps are set."""
        money = pl.col("earnings_per_order", *of_periods("subsidy"))
        rows = days.with_columns(money / scale, is_weekend=is_weekend(pl.col("date")))
        return cls(rows.sort("driver_id", "is_weekend", "date")).where(pl.lit(True))

    def at_usual_demand(self) -> Self:
        """With each unit's mean order rates and earnings, so that only subsidies move its pay."""
        own = pl.col("earnings_per_order", *of_periods("orders_per_hour"))
        # Counting from the lowest leaves a constant exactly as it is.
        return type(self)(
            self.rows.with_columns((own.min() + (own - own.min()).mean()).over("unit"))
        )

    def where(self, keep: pl.Expr) -> Self:
        unit = pl.struct("driver_id", "is_weekend").rle_id()
        return type(self)(self.rows.filter(keep).with_columns(unit=unit))

    def of_units(self, units: pl.DataFrame) -> Self:
        """Only those with this `driver_id` and `day_type`."""
        keys = units.select("driver_id", is_weekend=pl.col("day_type") == DAY_TYPES[1])
        rows = self.rows.join(keys, on=keys.columns, how="semi", maintain_order="left")
        return type(self)(rows).where(pl.lit(True))

    @property
    def units(self) -> pl.DataFrame:
        return self.rows.group_by("driver_id", "is_weekend", maintain_order=True).agg(days=pl.len())

    def array(self, name: str) -> Floats:
        """By day and period."""
        return self.rows.select(of_periods(name)).to_numpy(order="c").astype(np.float64)

    @property
    def dates(self) -> Integers:
        """As counts of days."""
        return self.rows["date"].to_physical().to_numpy().astype(np.int64)

    def months(self) -> list[str]:
        """All but the baseline, which is the experiment's first month, or else the first of all."""
        names = self.rows.select(MONTH, paid=pl.sum_horizontal(of_periods("subsidy")) > 0).unique()
        baseline = names.sort(~pl.col("paid"), "date")["date"][0]
        return sorted(set(names["date"]) - {baseline})

    def days(self, months: list[str]) -> Days:
        rows, units = self.rows, self.units
        pay = rows["earnings_per_order"].to_numpy()[:, None] + self.array("subsidy")
        places = {name: FIXED + at for at, name in enumerate(months)}
        # A day's draws depend on its driver and date alone.
        offsets = np.array([zlib.crc32(name.encode()) for name in units["driver_id"]])
        sets = offsets.repeat(units["days"]) + self.dates
        return Days(
            np.r_[0, units["days"].to_numpy().cumsum()].astype(np.int64),
            self.array("hours").astype(np.int64),
            self.array("orders_per_hour") * pay,
            rows.select(MONTH.replace_strict(places, default=-1, return_dtype=pl.Int64))
            .to_series()
            .to_numpy()
            .copy(),
            sets % DRAW_SETS,
        )


def fleet_of(
    sample: Sample,
    shared: Floats,
    months: list[str],
    costs: Floats,
    doubt: Doubt,
    draws: tuple[int, int],
) -> Fleet:
    days, unit = sample.days(months), sample.rows["unit"].to_numpy()
    in_month = days.means(days.months[:, None] == np.arange(len(shared)))[:, None]
    costs, doubt = costs + in_month @ shared, doubt._replace(slopes=doubt.slopes + in_month)
    # Monday to Thursday, or Friday to Sunday.
    cell = 4 * unit + (sample.rows["date"].dt.weekday().to_numpy() - 1) % 4
    counts = np.bincount(cell, minlength=4 * len(costs)).reshape(-1, 4)

    def means(values: Floats) -> Floats:
        return np.bincount(cell, values, counts.size).reshape(-1, 4) / counts.clip(1)

    rates, fees = sample.array("orders_per_hour"), sample.rows["earnings_per_order"].to_numpy()
    firsts = days.starts[:-1]
    if (rates == rates[firsts][unit]).all() and (fees == fees[firsts][unit]).all():
        # The days of the week are alike, as in any log with an experiment, so one serves for all.
        whole = np.ones((len(costs), 1))
        return Fleet(shared, costs, rates[firsts, None], fees[firsts, None], whole, draws, doubt)
    rates = np.stack([means(own) for own in rates.T], axis=-1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    return Fleet(shared, costs, rates, means(fees), shares, draws, doubt)
