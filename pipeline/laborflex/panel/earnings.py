"""Market earnings by the minute (Schmidt, Appendix A.2; equations 4 and 5 in docs/methods.md)."""

from typing import NamedTuple

import numpy as np
import polars as pl

from laborflex.city.clock import hour_of_week, wall_clock
from laborflex.config.schema import Panel
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.columns import in_millionths, plain
from laborflex.numerics.compiled import kernel
from laborflex.numerics.exact import millionths
from laborflex.numerics.grouped import spread
from laborflex.panel.bucket import MINUTE, SECOND, Bucket, Work
from laborflex.store.schemas import BINS, shifts_of_trips

PERIOD_MINUTES = 30
_DAY = 1440
_CHANGES = ("drivers", "rate", "drivers_early", "rate_early")
_UNSEEN = np.iinfo(np.int64).min

# For each day since 1970 with a trip, a row of _CHANGES for each minute.
Events = dict[int, Integers]


class Spells(NamedTuple):
    """Microseconds in which a `fare` is earned evenly, and the `drivers` that each adds."""

    start: Integers
    end: Integers
    fare: Floats
    drivers: Integers


def searched_spells(bucket: Bucket, rules: Panel, *, by_stops: bool) -> Spells:
    """Each trip of a kept shift, with the search before it."""
    start = pl.col("start_at")
    # Beside a break that was seen, the rest of the gap is the search.
    after_rest = start + pl.duration(seconds=(60 * pl.col("break_minutes")).round())
    seen = after_rest if by_stops else pl.when(~pl.col("is_break")).then(start)
    search_from = bucket.gaps.select(seen.to_physical().fill_null(_UNSEEN)).to_series()
    imputed = round(rules.imputed_search_minutes * MINUTE)
    return _searched_spells(bucket.work, plain(search_from), imputed)


@kernel
def _searched_spells(work: Work, search_from: Integers, imputed: int) -> Spells:
    """While rides are shared, their fares add up, and a second spell counts their driver once."""
    start, end = np.empty(2 * len(work.fare), np.int64), np.empty(2 * len(work.fare), np.int64)
    fare, drivers, count = np.empty(len(start)), np.empty(len(start), np.int64), 0
    for shift in range(len(work.start)):
        first, busy_until = work.first_trip[shift], _UNSEEN
        for trip in range(first, work.first_trip[shift + 1] if work.is_clean[shift] else first):
            pickup, dropoff = work.pickup[trip], work.dropoff[trip]
            since = search_from[trip - shift - 1] if trip > first else _UNSEEN
            if not np.isnan(work.fare[trip]):
                start[count] = pickup - imputed if since == _UNSEEN else since
                end[count], fare[count], drivers[count] = dropoff, work.fare[trip], 1
                count += 1
                if busy_until > pickup:
                    start[count], end[count] = pickup, min(dropoff, busy_until)
                    fare[count], drivers[count] = 0.0, -1
                    count += 1
            busy_until = max(busy_until, dropoff)
    return Spells(start[:count], end[:count], fare[:count], drivers[:count])


def online_spells(bucket: Bucket) -> Spells:
    """Drivers count while they are online, and fares are earned in the course of their trips."""
    shifts = bucket.shifts.filter("clean")
    gaps = bucket.gaps.filter(pl.col("shift_id").is_in(shifts["shift_id"].implode()))
    trips = bucket.trips.filter(shifts_of_trips(bucket.shifts, "clean").to_series())
    end = pl.max_horizontal("dropoff_at", pl.col("pickup_at") + pl.duration(seconds=1))
    spells = pl.concat(
        [
            shifts.select("start_at", "end_at", fare=0.0, drivers=1),
            gaps.select("start_at", "end_at", fare=0.0, drivers=-1),
            trips.select(start_at="pickup_at", end_at=end, fare="fare", drivers=0),
        ]
    ).cast({"drivers": pl.Int64})
    return Spells(*(plain(column).copy() for column in spells))


def earnings_events(spells: Spells) -> Events:
    """One bucket's changes in working drivers and in their summed rate."""
    day = _DAY * MINUTE
    has_trips = np.bincount(np.r_[spells.start, spells.end] // day) > 0
    sums = np.zeros((has_trips.sum(), _DAY, len(_CHANGES)), dtype=np.int64)
    _add_changes(sums, has_trips.cumsum() - 1, spells)
    return dict(zip(np.flatnonzero(has_trips).tolist(), sums, strict=True))


@kernel
def _add_changes(sums: Integers, place_of_day: Integers, spells: Spells) -> None:
    for at in range(len(spells.start)):
        start, end = spells.start[at] // SECOND, spells.end[at] // SECOND
        if end > start and not np.isnan(spells.fare[at]):
            drivers, rate = spells.drivers[at], in_millionths(60 * spells.fare[at] / (end - start))
            for time, sign in ((start, 1), (end, -1)):
                day, minute, second = (
                    place_of_day[time // (60 * _DAY)],
                    time // 60 % _DAY,
                    time % 60,
                )
                # A change counts in full in later minutes, and in its own only after it happens.
                sums[day, minute, 0] += sign * drivers
                sums[day, minute, 1] += sign * rate
                sums[day, minute, 2] += sign * drivers * second
                sums[day, minute, 3] += sign * rate * second


def add_events(total: Events, more: Events) -> Events:
    """Into `total`."""
    for day, changes in more.items():
        if day in total:
            total[day] += changes
        else:
            total[day] = changes.copy()
    return total


def _summed(days: Events) -> pl.DataFrame:
    """The minutes in which something changes."""
    order = np.array(sorted(days), dtype=np.int64)
    sums = np.vstack(
        [np.zeros((0, len(_CHANGES)), np.int64), *(days[day] for day in sorted(days))]
    ).T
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
    # Minutes that an earlier row covers are not listed again.
    first = pl.max_horizontal(minute - PERIOD_MINUTES + 1, until.shift())
    spans = total.select(first=first, count=(until - first).fill_null(0).clip(0))
    row, later = spread(spans["count"].to_numpy())
    minutes = (
        pl.DataFrame({"minute": spans["first"].to_numpy()[row] + later})
        .join(total, on="minute", how="left", maintain_order="left")
        .with_columns(pl.col("drivers", "rate").forward_fill())
        .fill_null(0)
        .select(minute, drivers=worked, rate=pl.when(worked > 0).then(earned / 1e6 / worked))
    )
    return _with_bins(minutes, zone, bin_dollars)


def _with_bins(minutes: pl.DataFrame, zone: str, bin_dollars: float) -> pl.DataFrame:
    minute_at = (minutes["minute"] * 60_000_000).cast(pl.Datetime("us", zone))
    # Every minute in the half hour before a worked one is a row, so rows stand in for time.
    rates = pl.col("rate")
    earned, worked = _ahead(millionths(rates).fill_null(0)), _ahead(rates.is_not_null())
    coming = pl.when(worked > 0).then(PERIOD_MINUTES * earned / 1e6 / worked)
    clock = pl.col("clock")
    minute_of_week = 60 * hour_of_week(clock) + clock.dt.epoch("s") // 60 % 60
    dollars = pl.col("next_30_dollars")
    usual = (pl.col("whole").sum().cast(pl.Float64) / 1e6 / pl.len()).over("like")
    deviation = (dollars - pl.col("usual_30_dollars")).round(6)
    return (
        minutes.select(
            minute_at=minute_at,
            clock=wall_clock(minute_at),
            drivers="drivers",
            dollars_per_hour=60 * rates,
            next_30_dollars=coming.round(6),
        )
        .drop_nulls("next_30_dollars")
        .with_columns(whole=millionths(dollars), like=minute_of_week)
        .with_columns(usual_30_dollars=usual)
        .drop("clock", "whole", "like")
        .with_columns(earnings_bin=_earnings_bin(deviation / bin_dollars))
    )


def _ahead(whole_numbers: pl.Expr) -> pl.Expr:
    """Sums over each row and the 29 after it."""
    remaining = whole_numbers.cast(pl.Int64).cum_sum(reverse=True)
    return remaining - remaining.shift(-PERIOD_MINUTES, fill_value=0)


def _earnings_bin(deviation_in_bins: pl.Expr) -> pl.Expr:
    return (deviation_in_bins.floor() + BINS // 2).clip(0, BINS - 1).cast(pl.Int32)
