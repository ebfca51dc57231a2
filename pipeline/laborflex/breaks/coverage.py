"""When the log was recording, and which shifts may be cut by its ends or by an outage."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import polars as pl

from laborflex.config.schema import Shifts
from laborflex.expressions import hour_of_week

_HOUR = 3600
# The median of an hour of the week needs three weeks to outvote one outage.
_DAYS_FOR_WEEKLY_MEDIANS = 21


def hourly_totals(trips: pl.DataFrame) -> pl.DataFrame:
    """One bucket's pickups by hour since 1970."""
    return trips.group_by(hour=pl.col("pickup_at").dt.epoch("s") // _HOUR).agg(
        trips=pl.len().cast(pl.Int64)
    )


@dataclass(frozen=True)
class Coverage:
    first_at: datetime
    last_at: datetime
    outage_hours: pl.Series
    reach: timedelta
    """A missing trip this close to a shift would have been part of it."""

    @classmethod
    def fit(cls, counts: pl.DataFrame, span: pl.Series, rules: Shifts) -> Self:
        """`span` holds the first pickup and the last dropoff."""
        hour, near = pl.col("hour"), math.ceil(rules.gap_hours) + 1
        # Only hours near a trip are listed, so a stray date far from the rest costs nothing.
        around = pl.int_ranges(
            pl.max_horizontal(hour - near, hour.min()),
            pl.min_horizontal(hour + near, hour.max()) + 1,
        )
        at = pl.from_epoch(hour * _HOUR).dt.replace_time_zone("UTC")
        at = at.dt.convert_time_zone(str(span[0].tzinfo))
        is_long = counts.select(at.dt.date().n_unique()).item() >= _DAYS_FOR_WEEKLY_MEDIANS
        usual = pl.col("trips").median().over(hour_of_week(at) if is_long else at.dt.hour())
        outages = (
            counts.select(hour=around.explode().unique())
            .join(counts, on="hour", how="left")
            .fill_null(0)
            .filter(usual >= rules.outage_min_trips, pl.col("trips") < rules.outage_share * usual)
        )
        first_at, last_at = span.dt.convert_time_zone("UTC")
        return cls(first_at, last_at, outages["hour"].sort(), timedelta(hours=rules.gap_hours))

    def cut(self) -> pl.Expr:
        """Why a shift may be incomplete, or null."""
        earliest = pl.col("start_at").dt.convert_time_zone("UTC") - self.reach
        latest = pl.col("end_at").dt.convert_time_zone("UTC") + self.reach
        hours = pl.lit(self.outage_hours)
        before = hours.search_sorted(earliest.dt.epoch("s") // _HOUR, side="left")
        through = hours.search_sorted(latest.dt.epoch("s") // _HOUR, side="right")
        return (
            pl.when(earliest < self.first_at)
            .then(pl.lit("sample_start"))
            .when(latest > self.last_at)
            .then(pl.lit("sample_end"))
            .when(through > before)
            .then(pl.lit("outage"))
        )
