"""What each driver did in each clock hour. The hourly and daily panels are built from it."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from laborflex.city.subsidies import subsidy_at
from laborflex.numerics.exact import millionths
from laborflex.panel.calendar import Calendar
from laborflex.panel.rests import rests_of
from laborflex.store.schemas import IS_STRAY, gaps_before, shifts_of_trips
from laborflex.store.tables import Table

_HOUR = 3600
_AMOUNTS = ("hired", "working", "orders", "fares", "subsidies", "unseen_search")


@dataclass(frozen=True)
class Bucket:
    """One bucket of the earlier stages. Each row has its `driver`, a number, and `excluded`."""

    shifts: pl.DataFrame
    gaps: pl.DataFrame
    trips: pl.DataFrame
    rests: pl.DataFrame

    @classmethod
    def read(cls, tables: dict[str, Table], bucket: int, *trip_columns: str) -> Self:
        shifts = tables["shifts"].bucket(bucket).with_columns(driver=pl.col("driver_id").rle_id())
        gaps = tables["gaps"].bucket(
            bucket, ["shift_id", "start_at", "end_at", "is_break", "break_minutes", "excluded"]
        )
        trips = tables["trips"].bucket(bucket, ["pickup_at", "dropoff_at", "fare", *trip_columns])
        trips = trips.hstack(shifts_of_trips(shifts, "shift_id", "driver", "excluded"))
        gaps, rests = (
            rows.with_columns(
                shifts["driver"].gather(shifts["shift_id"].search_sorted(rows["shift_id"]))
            )
            for rows in (gaps, rests_of(tables, gaps, bucket))
        )
        parts = (shifts, gaps, trips, rests)
        if shifts.select(IS_STRAY.any()).item():
            # Drivers are numbered without those who have nothing else.
            known = shifts.remove(IS_STRAY)["driver"].unique(maintain_order=True)
            driver = pl.lit(known).search_sorted(pl.col("driver")).cast(known.dtype)
            return cls(*(rows.remove(IS_STRAY).with_columns(driver=driver) for rows in parts))
        return cls(*parts)

    def kept(self) -> Self:
        """Without the excluded shifts."""
        is_kept = pl.col("excluded").is_null()
        parts = (self.shifts, self.gaps, self.trips, self.rests)
        return type(self)(*(rows.filter(is_kept) for rows in parts))

    def driver_ids(self) -> pl.Series:
        return self.shifts["driver_id"].unique(maintain_order=True)


def over_hours(spells: pl.DataFrame) -> pl.DataFrame:
    """A row for each `hour` that a spell from `start` to `end` touches, with its `seconds`."""
    start, end, hour = pl.col("start"), pl.col("end"), pl.col("hour")
    last = pl.max_horizontal(start, end - 1) // _HOUR
    return (
        spells.with_columns(hour=pl.int_ranges(start // _HOUR, last + 1))
        .explode("hour")
        .with_columns(
            seconds=pl.min_horizontal(end, (hour + 1) * _HOUR)
            - pl.max_horizontal(start, hour * _HOUR)
        )
    )


def rides(trips: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Trips with a `start` and `end` that do not overlap. One with wrong times has no length."""
    start = calendar.seconds("pickup_at")
    is_timed = ~pl.col("flags").str.contains("long_trip|reversed_times").fill_null(False)
    end = pl.when(is_timed).then(calendar.seconds("dropoff_at")).otherwise(start)
    free = end.cum_max().over("driver")
    return trips.with_columns(
        start=pl.max_horizontal(start, free.shift().over("driver")), end=free
    ).with_columns(end=pl.max_horizontal("start", "end"))


def working_spells(bucket: Bucket, calendar: Calendar) -> pl.DataFrame:
    """Shifts with `sign` 1, and their breaks with `sign` -1."""
    start, rest = (
        calendar.seconds("start_at"),
        (60 * pl.col("break_minutes")).round().cast(pl.Int64),
    )
    keys = ("driver", "excluded")
    return pl.concat(
        [
            bucket.shifts.select(*keys, start=start, end=calendar.seconds("end_at"), sign=1),
            bucket.rests.select(*keys, start=start, end=start + rest, sign=-1),
        ]
    )


def _unseen_searches(bucket: Bucket, searches: dict[int, float], *, by_stops: bool) -> pl.Series:
    """For each trip: the usual search, where it starts a shift or follows an inferred break."""
    if not searches:
        return pl.zeros(bucket.trips.height, eager=True)
    usual = bucket.trips["pickup_at"].dt.hour().replace_strict(searches, return_dtype=pl.Float64)
    return usual * (bucket.gaps["is_break"] & (not by_stops)).gather(
        gaps_before(bucket.trips)
    ).fill_null(True)


def activity(
    bucket: Bucket,
    calendar: Calendar,
    subsidies: pl.DataFrame | None,
    searches: dict[int, float],
    *,
    by_stops: bool,
) -> pl.DataFrame:
    """By `driver` and `hour`: seconds `hired` and `working`, `orders`, and millionths of pay.

    An excluded shift was still worked, so it counts, but its hours are not `clean`. A search
    that the log does not show is spread over the hours of its ride, as the fare is.
    """
    trips = rides(bucket.trips, calendar).with_columns(
        subsidy=subsidy_at(bucket.trips["pickup_at"], subsidies),
        search=_unseen_searches(bucket, searches, by_stops=by_stops),
    )
    length, is_first = pl.col("end") - pl.col("start"), pl.col("hour") == pl.col("start") // _HOUR
    share = pl.when(length > 0).then(pl.col("seconds") / length).otherwise(1)
    keys = ("driver", "hour", pl.col("excluded").is_null().alias("clean"))
    hired = over_hours(
        trips.select("driver", "excluded", "start", "end", "fare", "subsidy", "search")
    ).select(
        *keys,
        hired="seconds",
        orders=is_first.cast(pl.Int64),
        fares=millionths(share * pl.col("fare")),
        subsidies=millionths(share * pl.col("subsidy")),
        unseen_search=millionths(share * pl.col("search")),
    )
    working = over_hours(working_spells(bucket, calendar)).select(
        *keys, working=pl.col("seconds") * pl.col("sign")
    )
    return (
        pl.concat([hired, working], how="diagonal")
        .filter(pl.col("hour").is_between(0, calendar.hours.height - 1))
        .group_by("driver", "hour")
        .agg(pl.col(_AMOUNTS).sum(), pl.col("clean").all())
        .sort("driver", "hour")
    )
