"""When a log, or one vendor's part of it, was not recording."""

import numpy as np
import polars as pl

from laborflex.city.clock import hour_number, hour_of_week, hour_start
from laborflex.config.schema import Shifts

# The median of an hour of the week needs three weeks to outvote one outage.
_DAYS_FOR_WEEKLY_MEDIANS = 21
# A day is judged whole where it usually has this many times the trips that an hour needs.
_DAY_FACTOR = 10
_LARGE_VENDOR = 0.1
# Fewer drivers than this may all take the same day off. So may those whose day has under this many
# times the trips that an hour needs, which one cab could make.
_SMALLEST_FLEET, _SMALL_DAY_FACTOR = 5, 2
# A small fleet's day must also fall this many standard deviations short.
_DEVIATIONS = 3
# The same risk, where a day may start at any of 24 hours (Bonferroni).
_SPAN_DEVIATIONS = 4
# The ten minutes that an hour has.
_SIXTHS = [f"sixth_{at}" for at in range(6)]


def hourly_totals(trips: pl.DataFrame) -> pl.DataFrame:
    """One bucket's pickups by hour since 1970, and in each sixth of it."""
    tens = trips["pickup_at"].dt.epoch("us").to_numpy() // 600_000_000
    first = tens.min() // 6 if len(tens) else 0
    counts = np.bincount(tens - 6 * first)
    sixths = np.pad(counts, (0, -len(counts) % 6)).reshape(-1, 6)
    hours = np.flatnonzero(totals := sixths.sum(axis=1))
    by_sixth = dict(zip(_SIXTHS, sixths[hours].T, strict=True))
    return pl.DataFrame({"hour": first + hours, "trips": totals[hours], **by_sixth})


def find_outages(
    totals: pl.DataFrame, by_vendor: pl.DataFrame | None, drivers: int, zone: str, rules: Shifts
) -> pl.DataFrame:
    """`start_at`, `end_at` and the `vendor`, which is null where the whole log is silent."""
    hour = pl.col("hour")
    hours = totals.select(hour=pl.int_range(hour.min(), hour.max() + 1))
    whole = _judged(hours, totals, zone, rules)
    is_silent = whole["is_silent"] | _has_blackout(whole, rules)
    if drivers >= _SMALLEST_FLEET:
        in_day = _in_missing_day(whole, rules)
        is_silent |= in_day | _in_missing_span(whole, in_day, zone, rules)
    whole = whole.with_columns(is_silent=is_silent)
    silent = [whole.filter("is_silent").select(hour, vendor=pl.lit(None, dtype=pl.String))]
    vendors = [] if by_vendor is None else by_vendor.drop_nulls().partition_by("vendor")
    for counts in vendors if len(vendors) > 1 else ():
        if counts["trips"].sum() >= _LARGE_VENDOR * int(totals["trips"].sum()):
            own = _judged(hours, counts.drop("vendor"), zone, rules)
            # Where the other vendors took over its cabs, no trips are missing.
            lost = (whole["usual"] - whole["trips"]).alias("lost")
            is_missed = (pl.col("lost") - pl.col("usual") / 2).sum().over("date", "is_silent") > 0
            found = own.with_columns(lost).filter(
                is_missed & pl.col("is_silent") & ~whole["is_silent"]
            )
            silent.append(found.select(hour, vendor=pl.lit(counts["vendor"][0])))
    return (
        pl.concat(silent)
        .group_by("vendor", run=hour - pl.int_range(pl.len()))
        .agg(start_at=hour_start(hour.min(), zone), end_at=hour_start(hour.max() + 1, zone))
        .select("start_at", "end_at", "vendor")
        .sort("start_at", "vendor")
    )


def outage_hours(outages: pl.DataFrame) -> pl.Series:
    """Their hours since 1970, in order."""
    hours = pl.int_ranges(*(hour_number(pl.col(name)) for name in ("start_at", "end_at")))
    return outages.select(hour=hours).explode("hour").drop_nulls()["hour"].unique().sort()


def _usual(name: str) -> pl.Expr:
    return pl.col(name).filter("is_open").median().over("like").fill_null(0)


def _has_blackout(hours: pl.DataFrame, rules: Shifts) -> pl.Series:
    """A short silence can leave each clock hour enough trips, yet give every driver a break."""
    found, usual = (
        hours.select(map(column, _SIXTHS)).to_numpy().ravel() for column in (pl.col, _usual)
    )
    is_within = (found.cumsum() > 0) & (found[::-1].cumsum()[::-1] > 0)
    is_empty = is_within & (found == 0) & (2 * usual >= max(rules.outage_min_trips, 1))
    pairs = is_empty[:-1] & is_empty[1:]
    in_pair = np.r_[pairs, False] | np.r_[False, pairs]
    return pl.Series(in_pair.reshape(-1, len(_SIXTHS)).any(axis=1))


def _in_missing_day(hours: pl.DataFrame, rules: Shifts) -> pl.Series:
    """Days that are nearly empty, in a fleet that is too small for its hours to show it."""
    shares, spread = _day_shares(hours, rules)
    return shares < min(rules.outage_share, 1 - _DEVIATIONS * spread)


def _in_missing_span(hours: pl.DataFrame, in_day: pl.Series, zone: str, rules: Shifts) -> pl.Series:
    """The same for 24 hours from any other hour. Only those of them that lack trips count."""
    trips, usual = pl.col("trips"), pl.col("usual")
    is_missing = pl.repeat(False, hours.height, eager=True)
    may_be = trips.rolling_sum(24) < rules.outage_share * usual.rolling_sum(24)
    if hours.height < 24 * _DAYS_FOR_WEEKLY_MEDIANS or not hours.select(may_be.any()).item():
        return is_missing
    clock = hour_start(pl.col("hour"), zone).dt.replace_time_zone(None)
    ways = [
        _day_shares(hours.with_columns(date=(clock - pl.duration(hours=start)).dt.date()), rules)
        for start in range(24)
    ]
    limit = min(rules.outage_share, 1 - _SPAN_DEVIATIONS * max(spread for _, spread in ways))
    for shares, _ in ways:
        is_missing |= shares < limit
    is_low = pl.lit(is_missing & ~in_day) & (trips <= rules.outage_share * usual)
    is_worked = usual > 0
    is_inside = (is_worked.cum_sum() > 0) & (is_worked.cum_sum(reverse=True) > 0)
    runs = hours.with_columns(is_low=is_low).with_columns(run=pl.col("is_low").rle_id())
    # A thin hour beside a missing day may be empty by chance.
    is_large = usual.sum() >= rules.outage_min_trips
    return runs.select(pl.col("is_low") & (is_inside & is_large).over("run")).to_series()


def _day_shares(hours: pl.DataFrame, rules: Shifts) -> tuple[pl.Series, float]:
    """For each hour, its day's trips over the usual, and the standard deviation of those shares.

    Drivers' own days off make a small fleet's days differ, so the shortfall must lie far beyond
    those differences. The first and last days may be partial. Days that are not judged get 1.
    """
    unjudged = pl.repeat(1.0, hours.height, eager=True), 0.0
    days = hours.group_by("date").agg(pl.sum("trips")).sort("date")[1:-1]
    is_open = pl.col("trips") > 0
    # A run of empty days that is longer than a weekend says nothing of which weekdays are worked.
    is_telling = days.select(is_open | (pl.len().over(is_open.rle_id()) < 3)).to_numpy()[:, 0]
    trips, weekday = days["trips"].to_numpy(), days["date"].dt.weekday().to_numpy()
    if np.count_nonzero(trips) < 3:
        return unjudged
    usual = np.empty(len(trips))
    for at in range(len(trips)):
        others = is_telling & (np.arange(len(trips)) != at)
        alike = others & (weekday == weekday[at])
        usual[at] = np.quantile(trips[alike if alike.any() else others], 0.5, method="higher")
    is_judged = usual >= max(_SMALL_DAY_FACTOR * rules.outage_min_trips, 1)
    shares = trips / usual.clip(min=1)
    if not (seen := is_judged & (trips > 0)).any():
        return unjudged
    # 1.48 median absolute deviations are a normal's standard deviation.
    spread = 1.48 * np.median(np.abs(shares[seen] - 1))
    judged = pl.Series(np.where(is_judged, shares, 1.0))
    by_hour = hours["date"].replace_strict(days["date"], judged, default=1.0)
    return by_hour, float(spread)


def _judged(hours: pl.DataFrame, counts: pl.DataFrame, zone: str, rules: Shifts) -> pl.DataFrame:
    trips, usual, at = pl.col("trips"), pl.col("usual"), hour_start(pl.col("hour"), zone)
    hours = (
        hours.join(counts, on="hour", how="left", maintain_order="left")
        .fill_null(0)
        .with_columns(date=at.dt.date())
        .with_columns(is_open=trips.sum().over("date") > 0)
    )
    is_long = hours.filter("is_open")["date"].n_unique() >= _DAYS_FOR_WEEKLY_MEDIANS
    like = hour_of_week(at) if is_long else at.dt.hour()
    hours = hours.with_columns(like=like).with_columns(usual=_usual("trips"))

    def is_low(found: pl.Expr, expected: pl.Expr, factor: int) -> pl.Expr:
        return (expected >= factor * rules.outage_min_trips) & (
            found < rules.outage_share * expected
        )

    by_day = is_low(trips.sum().over("date"), usual.sum().over("date"), _DAY_FACTOR)
    return hours.with_columns(is_silent=is_low(trips, usual, 1) | by_day)
