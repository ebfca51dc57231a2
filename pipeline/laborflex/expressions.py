"""Column expressions for times and places that several stages share."""

import math

import numpy as np
import polars as pl

# A rental window: a day holds one for the day shift and one for the night shift.
WINDOW_MINUTES = 720
# The hour at which each period of a platform's day starts (Wang, Wang, Chan and Zhang, §3.4).
DAY_PERIODS = {"morning": 6, "afternoon": 12, "night": 18}
PERIOD_HOURS = 6
EARTH_MILES = 3958.8
MILES_PER_DEGREE = math.radians(EARTH_MILES)


def minutes_between(start: str | pl.Expr, end: str | pl.Expr) -> pl.Expr:
    """Elapsed minutes, which a clock change does not affect."""
    start, end = (pl.col(time) if isinstance(time, str) else time for time in (start, end))
    return (end - start).dt.total_microseconds() / 60e6


def shifts_of_trips(shifts: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """A row for each of a bucket's trips, which are in the order of its shifts."""
    return shifts.select(columns)[np.arange(shifts.height).repeat(shifts["trips"])]


def hour_of_week(time: pl.Expr) -> pl.Expr:
    """0 for Monday from 00:00, local time."""
    # 1970 began on a Thursday, 72 hours into the week.
    return ((time.dt.replace_time_zone(None).dt.epoch("s") // 3600 + 72) % 168).cast(pl.Int32)


def is_point(end: str) -> pl.Expr:
    """Whether `<end>_lon` and `<end>_lat` are a place. Meters with no fix record 0, 0."""
    lon, lat = pl.col(f"{end}_lon"), pl.col(f"{end}_lat")
    return ((lon.abs() <= 180) & (lat.abs() <= 90) & ((lon != 0) | (lat != 0))).fill_null(False)


def straight_miles(start: str, end: str) -> pl.Expr:
    """The great-circle distance between two points, named by their columns' prefixes."""
    lon1, lat1, lon2, lat2 = (
        pl.col(f"{point}_{axis}").radians() for point in (start, end) for axis in ("lon", "lat")
    )
    across = lat1.cos() * lat2.cos() * ((lon2 - lon1) / 2).sin() ** 2
    haversine = ((lat2 - lat1) / 2).sin() ** 2 + across
    return 2 * EARTH_MILES * haversine.clip(0, 1).sqrt().arcsin()


def millionths(amount: pl.Expr) -> pl.Expr:
    """Sums of whole numbers are exact, so they do not depend on buckets, order or threads."""
    return (amount * 1e6).round().cast(pl.Int64, strict=False)


def exact_sum(amount: pl.Expr) -> pl.Expr:
    """Null if every amount is null."""
    total = millionths(amount).sum().cast(pl.Float64) / 1e6
    return pl.when(amount.count() > 0).then(total)


def exact_mean(amount: pl.Expr) -> pl.Expr:
    """Null if every amount is null."""
    return (millionths(amount).sum().cast(pl.Float64) / 1e6 / amount.count()).fill_nan(None)


def local_time(clock: pl.Expr, zone: str) -> pl.Expr:
    """The first instant at which the clock shows this time, or an hour on if it never does."""
    first, later = (
        time.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        for time in (clock, clock + pl.duration(hours=1))
    )
    return pl.coalesce(first, later)


def hour_number(time: pl.Expr) -> pl.Expr:
    """Elapsed hours since 1970."""
    return time.dt.epoch("s") // 3600


def hour_start(number: pl.Expr, zone: str) -> pl.Expr:
    at = (number * 3_600_000_000).cast(pl.Datetime("us", "UTC"))
    return at.dt.convert_time_zone(zone)


def week_of(date: pl.Expr) -> pl.Expr:
    """Weeks since 1970, which start on Sundays."""
    return (date.cast(pl.Int32) + 4) // 7


def is_weekend(date: pl.Expr) -> pl.Expr:
    """Friday to Sunday (Wang, Wang, Chan and Zhang, §3.4)."""
    return date.dt.weekday() >= 5
