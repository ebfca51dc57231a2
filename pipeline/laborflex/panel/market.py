"""Market earnings by the minute (Schmidt, Appendix A.2; equations 4 and 5 in docs/methods.md)."""

from collections.abc import Iterable
from datetime import timedelta

import polars as pl

from laborflex.config.schema import Panel
from laborflex.expressions import hour_of_week, millionths, minutes_between

BINS = 8
PERIOD_MINUTES = 30
_MINUTE = 60_000_000


def earnings_events(trips: pl.DataFrame, rules: Panel) -> pl.DataFrame:
    """One bucket's changes in working drivers and in their summed rate, by minute.

    `trips` carries `search_from`, which is null for a shift's first trip and after a break.
    """
    imputed = pl.col("pickup_at") - timedelta(minutes=rules.imputed_search_minutes)
    start, end = pl.col("search_from").fill_null(imputed), pl.col("dropoff_at")
    spells = trips.select(
        start=start.dt.epoch("us"),
        end=end.dt.epoch("us"),
        rate=millionths(pl.col("fare") / minutes_between(start, end)),
    ).filter(pl.col("end") > pl.col("start"), pl.col("rate").is_not_null())
    events = pl.concat(
        spells.select(at=time, drivers=pl.lit(sign, dtype=pl.Int64), rate=sign * pl.col("rate"))
        for time, sign in (("start", 1), ("end", -1))
    )
    # A change counts in full in later minutes, and in its own minute only after it happens.
    changes, before = pl.col("drivers", "rate"), pl.col("at") % _MINUTE
    return events.group_by(minute=pl.col("at") // _MINUTE).agg(
        changes.sum(), (changes * before).sum().name.suffix("_early")
    )


def market_minutes(events: Iterable[pl.DataFrame], zone: str, rules: Panel) -> pl.DataFrame:
    """A row for each minute with a working driver in it, or in the half hour from it."""
    total = None
    for part in events:
        total = part if total is None else pl.concat([total, part]).group_by("minute").sum()
    assert total is not None
    minute = pl.col("minute")
    total = total.sort(minute).with_columns(pl.col("drivers", "rate").cum_sum())
    until = pl.when(pl.col("drivers") > 0).then(minute.shift(-1)).otherwise(minute + 1)
    worked, earned = (
        (pl.col(name) * _MINUTE - pl.col(f"{name}_early")).cast(pl.Float64) / _MINUTE
        for name in ("drivers", "rate")
    )
    minutes = (
        total.select(minute=pl.int_ranges(minute - PERIOD_MINUTES + 1, until).explode().unique())
        .sort(minute)
        .join(total, on="minute", how="left", maintain_order="left")
        .with_columns(pl.col("drivers", "rate").forward_fill())
        .fill_null(0)
        .select(minute, drivers=worked, rate=pl.when(worked > 0).then(earned / 1e6 / worked))
    )
    return _with_bins(minutes, zone, rules.bin_dollars)


def _with_bins(minutes: pl.DataFrame, zone: str, bin_dollars: float) -> pl.DataFrame:
    minute_at = pl.from_epoch(pl.col("minute") * 60).dt.replace_time_zone("UTC")
    # Every minute in the half hour before a worked one is a row, so rows stand in for time.
    rates, ahead = pl.col("rate"), range(PERIOD_MINUTES)
    coming = PERIOD_MINUTES * pl.mean_horizontal(rates.shift(-step) for step in ahead)
    minute_of_week = 60 * hour_of_week(pl.col("minute_at")) + pl.col("minute_at").dt.minute()
    dollars = pl.col("next_30_dollars")
    usual = (millionths(dollars).sum().cast(pl.Float64) / 1e6 / pl.len()).over(minute_of_week)
    deviation = (dollars - pl.col("usual_30_dollars")).round(6)
    return (
        minutes.select(
            minute_at=minute_at.dt.convert_time_zone(zone).dt.cast_time_unit("us"),
            drivers="drivers",
            dollars_per_hour=60 * rates,
            next_30_dollars=coming.round(6),
        )
        .drop_nulls("next_30_dollars")
        .with_columns(usual_30_dollars=usual)
        .with_columns(earnings_bin=earnings_bin(deviation / bin_dollars))
    )


def earnings_bin(deviation_in_bins: pl.Expr) -> pl.Expr:
    return (deviation_in_bins.floor() + BINS // 2).clip(0, BINS - 1).cast(pl.Int32)
