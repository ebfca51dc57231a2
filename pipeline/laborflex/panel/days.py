"""The `days` panel (Wang, Wang, Chan and Zhang §3.4)."""

from datetime import timedelta

import numpy as np
import polars as pl

from laborflex.city.clock import DAY_PERIODS, PERIOD_HOURS, is_weekend
from laborflex.city.subsidies import subsidy_at
from laborflex.numerics.exact import exact_mean
from laborflex.numerics.grouped import sums_by
from laborflex.panel.calendar import Calendar

_PERIODS = list(DAY_PERIODS)


def open_hours(calendar: Calendar) -> pl.DataFrame:
    """The hours from 06:00 on the dates that have them all, with their `period` and `cell`."""
    period = (pl.col("hour_of_week") % 24 - min(DAY_PERIODS.values())) // PERIOD_HOURS
    first_cell = pl.when(is_weekend(pl.col("date"))).then(len(_PERIODS)).otherwise(0)
    return (
        calendar.hours.with_columns(period=period)
        .filter(pl.col("period") >= 0)
        .filter(pl.col("left_out").is_null().all().over("date"))
        .with_columns(cell=first_cell + pl.col("period"))
    )


def by_period(active: pl.DataFrame, hours: pl.DataFrame) -> pl.DataFrame:
    """For each driver, date and period with any work: `hours`, their `orders`, and `seconds`.

    `active` says which hours count as `worked`.
    """
    spans = hours.select("date", "period", "cell", span=pl.struct("date", "period").rle_id())
    span_of = np.full(
        max(rows["hour"].to_numpy().max(initial=0) for rows in (active, hours)) + 1, -1
    )
    span_of[hours["hour"].to_numpy()] = spans["span"].to_numpy()
    rows = active.select(
        "driver",
        span=span_of[active["hour"].to_numpy()],
        hours="worked",
        orders=pl.col("orders") * pl.col("worked"),
        seconds=pl.max_horizontal("working", "hired"),
    )
    totals = sums_by(rows, "driver", "span").filter(pl.col("span") >= 0)
    named = spans.unique("span", maintain_order=True).drop("span")
    return totals.drop("span").hstack(named[totals["span"]])


def _own_rates(periods: pl.DataFrame) -> pl.DataFrame:
    rates = periods.group_by("driver", "cell").agg(pl.sum("orders", "hours"))
    rate = (1e6 * pl.col("orders") / pl.col("hours")).round().cast(pl.Int64)
    return rates.filter(pl.col("hours") > 0).select("driver", "cell", rate=rate)


def rate_totals(periods: pl.DataFrame) -> pl.DataFrame:
    """By day type and period: drivers who work it, and their summed millionths of orders."""
    return (
        _own_rates(periods)
        .group_by("cell")
        .agg(total=pl.sum("rate"), count=pl.len().cast(pl.Int64))
    )


def weekday_totals(periods: pl.DataFrame) -> pl.DataFrame:
    return periods.group_by("cell", weekday=pl.col("date").dt.weekday()).agg(
        pl.sum("orders", "hours")
    )


def date_table(
    hours: pl.DataFrame, subsidies: pl.DataFrame | None, weekdays: pl.DataFrame
) -> pl.DataFrame:
    """Each date and period, with its mean subsidy and the `demand` of its day of the week.

    A driver's own rate by day of the week is mostly noise, which would pull the term income
    towards zero. So that variation is the whole market's, and is left out where subsidies vary.
    """
    usual = (pl.col("orders").sum() / pl.col("hours").sum()).over("cell")
    demand = pl.col("orders") / pl.col("hours") / usual if subsidies is None else pl.lit(1.0)
    moments = hours.with_columns(minute=pl.int_ranges(0, 1 if subsidies is None else 60)).explode(
        "minute"
    )
    times = moments.select(pl.col("hour_at") + pl.col("minute") * timedelta(minutes=1)).to_series()
    return (
        moments.with_columns(subsidy=subsidy_at(times, subsidies))
        .group_by("date", "period", "cell")
        .agg(exact_mean(pl.col("subsidy")))
        .with_columns(weekday=pl.col("date").dt.weekday())
        .join(weekdays.select("cell", "weekday", demand=demand), on=["cell", "weekday"], how="left")
        .with_columns(pl.col("demand").fill_nan(1).fill_null(1))
    )


def days(
    periods: pl.DataFrame,
    driver_ids: pl.Series,
    dates: pl.DataFrame,
    totals: pl.DataFrame,
    earnings_per_order: float | None,
) -> pl.DataFrame:
    """A row for each date from a driver's first hour of work to the last."""
    groups = periods.filter(pl.col("hours") > 0).group_by("driver")
    spans = groups.agg(first=pl.min("date"), last=pl.max("date"))
    spans = spans.select("driver", date=pl.date_ranges("first", "last")).explode("date")
    rows = (
        spans.join(dates, on="date")
        .join(periods.drop("cell"), on=["driver", "date", "period"], how="left")
        .join(_expected_rates(periods, totals), on=["driver", "cell"], how="left")
        .select(
            "driver",
            "date",
            "period",
            "subsidy",
            hours=pl.col("hours").fill_null(0),
            orders_per_hour=(pl.col("rate").fill_null(0) * pl.col("demand")).round(6),
            minutes=pl.col("seconds").fill_null(0) / 60,
        )
        .sort("driver", "date", "period")
    )
    first = rows.gather_every(len(_PERIODS))
    return first.select(
        driver_ids.gather(first["driver"]).cast(pl.String),
        "date",
        pl.lit(earnings_per_order, dtype=pl.Float64).alias("earnings_per_order"),
        *(
            rows[name].gather_every(len(_PERIODS), at).alias(f"{name}_{period}")
            for name in ("hours", "orders_per_hour", "subsidy", "minutes")
            for at, period in enumerate(_PERIODS)
        ),
    )


def _expected_rates(periods: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    """Where a driver never works, the others' rate, times how the driver compares elsewhere."""
    own, rate = _own_rates(periods), pl.col("rate")
    count = pl.when(rate.is_null()).then("count").otherwise(pl.col("count") - 1)
    others = (pl.col("total") - rate.fill_null(0)) / count
    cells = (
        own.select(pl.col("driver").unique())
        .join(totals, how="cross")
        .join(own, on=["driver", "cell"], how="left")
        .with_columns(others=others.fill_nan(None).round().cast(pl.Int64))
    )
    mine, theirs = (
        pl.col(name).filter(rate.is_not_null(), pl.col("others").is_not_null()).sum().over("driver")
        for name in ("rate", "others")
    )
    factor = pl.when(theirs > 0).then(mine / theirs).otherwise(1)
    return cells.select("driver", "cell", rate=(pl.coalesce(rate, factor * pl.col("others")) / 1e6))
