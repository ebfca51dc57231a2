"""Local times, hours, weeks and parts of the day, as column expressions."""

from collections.abc import Callable

import numpy as np
import polars as pl

# A rental window: a day holds one for the day shift and one for the night shift.
WINDOW_MINUTES = 720
# The hour at which each period of a platform's day starts (Wang, Wang, Chan and Zhang, §3.4).
DAY_PERIODS = {"morning": 6, "afternoon": 12, "night": 18}
PERIOD_HOURS = 6
_DAY_MICROSECONDS = 86_400_000_000


def minutes_between(start: str | pl.Expr, end: str | pl.Expr) -> pl.Expr:
    """Elapsed minutes, which a clock change does not affect."""
    start, end = (pl.col(time) if isinstance(time, str) else time for time in (start, end))
    return (end - start).dt.total_microseconds() / 60e6


def hour_of_week(time: pl.Expr) -> pl.Expr:
    """0 for Monday from 00:00, local time."""
    # 1970 began on a Thursday, 72 hours into the week.
    hours = time.dt.replace_time_zone(None).dt.epoch("us") // 3_600_000_000
    return (hours.cast(pl.Int32) + 72) % 168


def wall_clock(times: pl.Series) -> pl.Series:
    """What the local clock showed."""
    return by_daily_offsets(times, lambda some: some.dt.replace_time_zone(None))


def by_daily_offsets(times: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`convert(times)`, into or out of a time zone.

    Looking up a zone is slow, so it is done once a day, and for each time only near a clock change.
    """
    counts = times.to_physical()
    ends = counts.to_frame("at").select(pl.min("at"), last=pl.max("at")).row(0)
    if ends[0] is None or getattr(times.dtype, "time_unit", None) != "us":
        return convert(times)
    first, last = (end // _DAY_MICROSECONDS for end in ends)
    if last - first > times.len():
        return convert(times)
    edges = pl.int_range(first, last + 2, eager=True) * _DAY_MICROSECONDS
    converted = convert(edges.cast(times.dtype))
    offsets = converted.to_physical() - edges
    changes = (offsets != offsets.shift(-1)).fill_null(True).head(-1)
    if not changes.any():
        return (counts + int(offsets[0])).cast(converted.dtype)
    day = counts.fill_null(ends[0]).to_numpy() // _DAY_MICROSECONDS - first
    near = np.flatnonzero(changes.to_numpy().take(day))
    moved = counts + pl.Series(offsets.fill_null(0).to_numpy().take(day))
    return moved.scatter(near, convert(times.gather(near)).to_physical()).cast(converted.dtype)


def local_time(clock: pl.Expr, zone: str) -> pl.Expr:
    """The first instant at which the clock shows this time, or an hour on if it never does."""
    first, later = (
        time.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        for time in (clock, clock + pl.duration(hours=1))
    )
    return pl.coalesce(first, later)


def hour_number(time: pl.Expr) -> pl.Expr:
    """Elapsed hours since 1970."""
    return time.dt.epoch("us") // 3_600_000_000


def hour_start(number: pl.Expr, zone: str) -> pl.Expr:
    at = (number * 3_600_000_000).cast(pl.Datetime("us", "UTC"))
    return at.dt.convert_time_zone(zone)


def week_of(date: pl.Expr) -> pl.Expr:
    """Weeks since 1970, which start on Sundays."""
    return (date.cast(pl.Int32) + 4) // 7


def is_weekend(date: pl.Expr) -> pl.Expr:
    """Friday to Sunday (Wang, Wang, Chan and Zhang, §3.4)."""
    return date.dt.weekday() >= 5
