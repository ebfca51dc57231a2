"""Market earnings by the minute (Schmidt, Appendix A.2; equations 4 and 5 in docs/methods.md)."""

from datetime import timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from laborflex.city.clock import hour_of_week
from laborflex.config.schema import Panel
from laborflex.numerics.exact import millionths
from laborflex.store.schemas import BINS

PERIOD_MINUTES = 30
_DAY = 1440
_CHANGES = ("drivers", "rate", "drivers_early", "rate_early")

# For each day since 1970 with a trip, _CHANGES by minute.
Events = dict[int, NDArray[np.int64]]


def searched_spells(trips: pl.DataFrame, rules: Panel) -> pl.DataFrame:
    """Each trip with the search before it. `search_from` is null at a start and after a break."""
    imputed = pl.col("pickup_at") - timedelta(minutes=rules.imputed_search_minutes)
    start = pl.col("search_from").fill_null(imputed)
    rides = trips.select("fare", start_at=start, end_at="dropoff_at", drivers=1)
    # While rides are shared, their fares add up and their driver counts once.
    busy_until = pl.col("dropoff_at").cum_max().shift().over("shift_id")
    shared = trips.select(
        fare=0.0,
        start_at="pickup_at",
        end_at=pl.min_horizontal("dropoff_at", busy_until.fill_null(pl.col("pickup_at"))),
        drivers=-1,
    )
    is_counted = trips["fare"].is_not_null()
    return pl.concat([rides, shared.filter(is_counted, pl.col("end_at") > pl.col("start_at"))])


def online_spells(shifts: pl.DataFrame, gaps: pl.DataFrame, trips: pl.DataFrame) -> pl.DataFrame:
    """Drivers count while they are online, and fares are earned in the course of their trips."""
    end = pl.max_horizontal("dropoff_at", pl.col("pickup_at") + timedelta(seconds=1))
    return pl.concat(
        [
            shifts.select("start_at", "end_at", fare=0.0, drivers=1),
            gaps.select("start_at", "end_at", fare=0.0, drivers=-1),
            trips.select(start_at="pickup_at", end_at=end, fare="fare", drivers=0),
        ]
    )


def earnings_events(spells: pl.DataFrame) -> Events:
    """One bucket's changes in working drivers and in their summed rate."""
    start, end = (pl.col(name).dt.epoch("s") for name in ("start_at", "end_at"))
    spells = spells.select(
        "drivers", start=start, end=end, rate=millionths(60 * pl.col("fare") / (end - start))
    ).filter(pl.col("end") > pl.col("start"), pl.col("rate").is_not_null())
    minute, second = np.divmod(np.r_[spells["start"].to_numpy(), spells["end"].to_numpy()], 60)
    sign = np.repeat([1, -1], spells.height)
    drivers, rate = (sign * np.tile(spells[name].to_numpy(), 2) for name in ("drivers", "rate"))
    has_trips = np.bincount(minute // _DAY) > 0
    cell = (has_trips.cumsum() - 1)[minute // _DAY] * _DAY + minute % _DAY
    sums = np.zeros((len(_CHANGES), has_trips.sum() * _DAY), dtype=np.int64)
    # A change counts in full in later minutes, and in its own minute only after it happens.
    for row, change in zip(sums, (drivers, rate, drivers * second, rate * second), strict=True):
        np.add.at(row, cell, change)
    days = np.flatnonzero(has_trips).tolist()
    return {day: sums[:, at * _DAY : (at + 1) * _DAY] for at, day in enumerate(days)}


def add_events(first: Events, second: Events) -> Events:
    return first | {day: changes + first.get(day, 0) for day, changes in second.items()}


def _summed(days: Events) -> pl.DataFrame:
    """The minutes in which something changes."""
    order = np.array(sorted(days), dtype=np.int64)
    sums = np.hstack([np.zeros((len(_CHANGES), 0), np.int64), *(days[day] for day in sorted(days))])
    minutes = (order[:, None] * _DAY + np.arange(_DAY)).ravel()
    table = pl.DataFrame({"minute": minutes, **dict(zip(_CHANGES, sums, strict=True))})
    return table.filter(pl.any_horizontal(pl.col(_CHANGES) != 0))


def market_minutes(events: Events, zone: str, bin_dollars: float) -> pl.DataFrame:
    """A row for each minute with a working driver in it, or in the half hour from it."""
    minute = pl.col("minute")
    total = _summed(events).with_columns(pl.col("drivers", "rate").cum_sum())
    until = pl.when(pl.col("drivers") > 0).then(minute.shift(-1)).otherwise(minute + 1)
    worked, earned = (
        (pl.col(name) * 60 - pl.col(f"{name}_early")).cast(pl.Float64) / 60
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
    return _with_bins(minutes, zone, bin_dollars)


def _with_bins(minutes: pl.DataFrame, zone: str, bin_dollars: float) -> pl.DataFrame:
    minute_at = pl.from_epoch(pl.col("minute") * 60).dt.replace_time_zone("UTC")
    # Every minute in the half hour before a worked one is a row, so rows stand in for time.
    rates = pl.col("rate")
    earned, worked = _ahead(millionths(rates).fill_null(0)), _ahead(rates.is_not_null())
    coming = pl.when(worked > 0).then(PERIOD_MINUTES * earned / 1e6 / worked)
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
        .with_columns(earnings_bin=_earnings_bin(deviation / bin_dollars))
    )


def _ahead(whole_numbers: pl.Expr) -> pl.Expr:
    """Sums over each row and the 29 after it."""
    remaining = whole_numbers.cast(pl.Int64).cum_sum(reverse=True)
    return remaining - remaining.shift(-PERIOD_MINUTES, fill_value=0)


def _earnings_bin(deviation_in_bins: pl.Expr) -> pl.Expr:
    return (deviation_in_bins.floor() + BINS // 2).clip(0, BINS - 1).cast(pl.Int32)
