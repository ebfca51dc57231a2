"""One bucket of the earlier stages, as tables and as the arrays that the compiled passes take."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.columns import plain
from laborflex.panel.rests import rests_of
from laborflex.store.schemas import IS_STRAY, as_enum, has_flag, shifts_of_trips
from laborflex.store.tables import Table

SECOND = 1_000_000
MINUTE = 60 * SECOND


class Work(NamedTuple):
    """Times are microseconds since 1970, and a missing fare is NaN."""

    start: Integers
    end: Integers
    is_clean: Booleans
    first_trip: Integers
    """For each shift, and one beyond the last."""
    pickup: Integers
    dropoff: Integers
    fare: Floats
    is_timed: Booleans
    """For each trip. One that is too long or runs backwards is not."""
    rest_shift: Integers
    rest_start: Integers
    rest_minutes: Floats


@dataclass(frozen=True)
class Bucket:
    """Without strays. Shifts have their `driver` as a number, and are `clean` unless excluded."""

    shifts: pl.DataFrame
    gaps: pl.DataFrame
    trips: pl.DataFrame
    rests: pl.DataFrame

    @classmethod
    def read(cls, tables: dict[str, Table], bucket: int, *trip_columns: str) -> Self:
        shifts = tables["shifts"].bucket(bucket)
        ends = ["end_at"] if "sessions" in tables else []
        gaps = tables["gaps"].bucket(
            bucket, ["shift_id", "start_at", *ends, "is_break", "break_minutes"]
        )
        trips = tables["trips"].bucket(
            bucket, ["pickup_at", "dropoff_at", "fare", "flags", *trip_columns]
        )
        rests = rests_of(tables, gaps, bucket)
        if shifts.select(IS_STRAY.any()).item():
            trips = trips.remove(shifts_of_trips(shifts, "excluded").select(IS_STRAY).to_series())
            shifts = shifts.remove(IS_STRAY)
            is_known = pl.col("shift_id").is_in(shifts["shift_id"].implode())
            gaps, rests = gaps.filter(is_known), rests.filter(is_known)
        shifts = shifts.with_columns(
            driver=pl.col("driver_id").rle_id(), clean=pl.col("excluded").is_null()
        )
        return cls(shifts, gaps, trips, rests)

    @cached_property
    def work(self) -> Work:
        shifts, trips, rests = self.shifts, self.trips, self.rests
        return Work(
            start=plain(shifts["start_at"]),
            end=plain(shifts["end_at"]),
            is_clean=plain(shifts["clean"]),
            first_trip=np.r_[0, shifts["trips"].to_numpy().cumsum()],
            pickup=plain(trips["pickup_at"]),
            dropoff=plain(trips["dropoff_at"]),
            fare=plain(trips["fare"]),
            is_timed=plain(~has_flag(trips["flags"], "long_trip", "reversed_times")),
            rest_shift=np.searchsorted(plain(shifts["shift_id"]), plain(rests["shift_id"])),
            rest_start=plain(rests["start_at"]),
            rest_minutes=plain(rests["break_minutes"]),
        )

    def driver_ids(self) -> pl.Series:
        return as_enum(self.shifts["driver_id"].unique(maintain_order=True))
