"""The clock hours that a log covers, and which of them are ordinary."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from laborflex.city.clock import hour_number, hour_of_week
from laborflex.city.holidays import holidays_of
from laborflex.city.outages import outage_hours
from laborflex.config.schema import Calendar as Settings


@dataclass(frozen=True)
class Calendar:
    hours: pl.DataFrame
    """A row for each `hour` from 0, with `hour_at`, `date`, `hour_of_week` and `left_out`."""
    first_second: int

    @classmethod
    def of(cls, span: pl.Series, outages: pl.DataFrame, settings: Settings) -> Self:
        """`span` has the first pickup and the last. Its first and last days count whole."""
        days, zone = span.dt.truncate("1d"), str(span[0].tzinfo)
        times = pl.datetime_range(
            days[0], days.dt.offset_by("1d")[1], "1h", closed="left", eager=True
        )
        at, silent = pl.col("hour_at"), outage_hours(outages).implode()
        years = range(days[0].year, days[1].year + 1)
        left_out = (
            pl.when(hour_number(at).is_in(silent))
            .then(pl.lit("outage"))
            .when(at.dt.date().is_in([*holidays_of(settings.holidays, zone, years)]))
            .then(pl.lit("holiday"))
            .when(at.dt.date().is_in(list(settings.skip_dates)))
            .then(pl.lit("skipped"))
            .when(~at.dt.replace_time_zone(None).is_first_distinct())
            .then(pl.lit("repeated_hour"))
        )
        hours = times.to_frame("hour_at").select(
            at,
            hour=pl.int_range(pl.len()),
            date=at.dt.date(),
            hour_of_week=hour_of_week(at),
            left_out=left_out,
        )
        return cls(hours, times.dt.epoch("s")[0])
