"""From the tables of `breaks` and `panel` to the arrays that are re-enacted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from laborflex.city.clock import hour_number, hour_of_week, hour_start, minutes_between
from laborflex.config.schema import Config
from laborflex.models.rest_breaks.correction.enactment import Log
from laborflex.models.rest_breaks.correction.records import Clock, Shifts, Trips
from laborflex.models.rest_breaks.generate import MAX_PERIODS, NO_ACTION
from laborflex.models.rest_breaks.states import ACTIONS
from laborflex.store.schemas import gaps_before, shifts_of_trips
from laborflex.store.tables import Table

_HOURS_BEFORE, _HOURS_AFTER = 2, 26
_TRIP_FIELDS = Trips._fields[1:]


@dataclass(frozen=True)
class Rows:
    """Shifts of any length are kept, so that none is chosen by its outcome."""

    shifts: pl.DataFrame
    trips: pl.DataFrame
    periods: pl.DataFrame

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Shifts are numbered in order of driver and time."""
        frames = zip(*((part.shifts, part.trips, part.periods) for part in parts), strict=True)
        return cls(*(pl.concat(own).sort("shift_id", maintain_order=True) for own in frames))

    def arrays(self) -> Log:
        shifts = self.shifts.select(
            pl.col("driver_id").rle_id().cast(pl.Int64),
            pl.col("window_date").cast(pl.Int64),
            "start",
            "window_minutes",
        )
        own, row = (
            self.shifts["shift_id"].search_sorted(rows["shift_id"]).cast(pl.Int64)
            for rows in (self.trips, self.periods)
        )
        actions = np.full((shifts.height, MAX_PERIODS), NO_ACTION)
        actions[row.to_numpy(), self.periods["period"].to_numpy()] = self.periods["action"]
        trips = (self.trips[name].to_numpy(writable=True) for name in _TRIP_FIELDS)
        return Log(
            Shifts(*(column.to_numpy(writable=True) for column in shifts)),
            Trips(own.to_numpy(writable=True), *trips),
            actions,
        )


@dataclass(frozen=True)
class Source:
    tables: Mapping[str, Table]
    config: Config
    pay_scale: float
    first_hour: int
    clock: Clock

    @classmethod
    def of(cls, tables: Mapping[str, Table], config: Config, pay_scale: float) -> Self:
        first, last = (
            tables["shifts"]
            .scan()
            .filter(pl.col("excluded").is_null())
            .select(hour_number(pl.min("start_at")), hour_number(pl.max("end_at")))
            .collect()
            .row(0)
        )
        hours = pl.int_range(first - _HOURS_BEFORE, last + _HOURS_AFTER)
        week = pl.select(hour_of_week(hour_start(hours, str(config.city.timezone)))).to_series()
        clock = Clock(week.to_numpy().astype(np.int64))
        needed = {"trips", "shifts", "gaps", "half_hours", "sessions"} & tables.keys()
        return cls(
            {name: tables[name] for name in needed}, config, pay_scale, first - _HOURS_BEFORE, clock
        )

    def read(self, drivers: pl.Series, bucket: int) -> Rows:
        rules, everyone = self.config.sample, self.tables["shifts"].bucket(bucket)
        shifts = everyone.filter(
            pl.col("driver_id").is_in(drivers.implode()),
            pl.col("excluded").is_null(),
            pl.col("cut").is_null() | rules.keep_cut,
            pl.col("window_date").dt.weekday().is_in(rules.weekday_numbers),
        ).select(
            "driver_id",
            "shift_id",
            "window_date",
            "window_minutes",
            start=self._minutes("start_at"),
        )
        is_chosen = pl.col("shift_id").is_in(shifts["shift_id"].implode())
        trips = self.tables["trips"].bucket(bucket, ["pickup_at", "dropoff_at", "fare"])
        trips = self._with_gaps(trips.hstack(shifts_of_trips(everyone, "shift_id")), bucket)
        trips = trips.filter(is_chosen).select(
            "shift_id",
            "drive",
            "idle",
            "allowed",
            pickup=self._minutes("pickup_at"),
            dropoff=pl.max_horizontal(self._minutes("pickup_at"), self._minutes("dropoff_at")),
            fare=(pl.col("fare").fill_null(0) / self.pay_scale).round(6),
        )
        periods = self.tables["half_hours"].bucket(bucket, ["shift_id", "period", "action"])
        periods = periods.filter(is_chosen, pl.col("period") < MAX_PERIODS)
        return Rows(
            shifts,
            trips,
            periods.with_columns(pl.col("action").cast(pl.Enum(ACTIONS)).to_physical()),
        )

    def _minutes(self, time: str) -> pl.Expr:
        return (pl.col(time).dt.epoch("s") - 3600 * self.first_hour) / 60

    def _with_gaps(self, trips: pl.DataFrame, bucket: int) -> pl.DataFrame:
        """Add `drive`, `idle` and `allowed`, about the gap before each trip."""
        if "sessions" in self.tables:
            follows = pl.col("shift_id") == pl.col("shift_id").shift()
            gap = minutes_between(pl.col("dropoff_at").shift(), "pickup_at").clip(lower_bound=0)
            return trips.with_columns(drive=0.0, idle=pl.when(follows).then(gap), allowed=np.inf)
        length, threshold = minutes_between("start_at", "end_at"), pl.col("threshold_minutes")
        drive = pl.min_horizontal("drive_minutes", length)
        allowed = threshold if self.config.breaks.rule == "market" else threshold - drive
        if self.config.breaks.rule == "stops":
            allowed = pl.lit(np.inf)
        columns = ["start_at", "end_at", "drive_minutes", "threshold_minutes", "at_airport"]
        gaps = self.tables["gaps"].bucket(bucket, columns)
        gaps = gaps.select(
            drive=drive,
            idle=length - drive,
            allowed=pl.when(pl.col("at_airport").ne_missing(True)).then(allowed),
        )
        at = gaps_before(trips)
        return trips.hstack([column.gather(at) for column in gaps]).with_columns(
            pl.col("drive").fill_null(0)
        )
