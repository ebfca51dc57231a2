"""What each driver did in each clock hour. The hourly and daily panels are built from it."""

import numpy as np
import polars as pl

from laborflex.city.subsidies import subsidy_at
from laborflex.numerics.arrays import Booleans, Floats, Integers
from laborflex.numerics.columns import in_millionths, plain
from laborflex.numerics.compiled import inlined, kernel
from laborflex.numerics.grouped import spread
from laborflex.panel.bucket import SECOND, Bucket, Work
from laborflex.panel.calendar import Calendar

_HOUR = 3600
_AMOUNTS = ("hired", "working", "orders", "fares", "subsidies", "unseen_search")
# After the amounts come counts of the spells that touch an hour, and of those in excluded shifts.
_HIRED, _WORKING, _ORDERS, _FARES, _SUBSIDIES, _UNSEEN_SEARCH, _SPELLS, _EXCLUDED = range(8)


def activity(
    bucket: Bucket,
    calendar: Calendar,
    subsidies: pl.DataFrame | None,
    searches: dict[int, float],
    *,
    by_stops: bool,
) -> pl.DataFrame:
    """By `driver` and `hour`: seconds `hired` and `working`, `orders`, and millionths of pay.

    An excluded shift was still worked, so it counts, but its hours are not `clean`. The usual
    search goes before a shift's first trip, and before one that follows an inferred break.
    """
    work, origin = bucket.work, calendar.first_second
    driver, hour, offsets = _hours_of_shifts(bucket, origin)
    sums = np.zeros((_EXCLUDED + 1, len(hour)), np.int64)
    usual = np.array([searches.get(at, 0.0) for at in range(24)])
    search = usual[calendar.hours["hour_of_week"].to_numpy() % 24]
    is_unseen = plain(bucket.gaps["is_break"] & (not by_stops))
    subsidy = plain(subsidy_at(bucket.trips["pickup_at"], subsidies))
    _add_rides(sums, offsets, work, origin, subsidy, search, is_unseen)
    _add_working_time(sums, offsets, work, origin)
    amounts = dict(zip(_AMOUNTS, sums, strict=False))
    return pl.DataFrame(
        {"driver": driver, "hour": hour, **amounts, "clean": sums[_EXCLUDED] == 0}
    ).filter((sums[_SPELLS] > 0) & (hour < calendar.hours.height))


def _hours_of_shifts(bucket: Bucket, origin: int) -> tuple[Integers, Integers, Integers]:
    """Each driver's hours in shifts, once each. A shift's offset plus an hour is its place."""
    driver, work = bucket.shifts["driver"].to_numpy(), bucket.work
    first, last = ((times // SECOND - origin) // _HOUR for times in (work.start, work.end))
    # A driver's shifts end in order, and two may share an hour.
    is_later = np.r_[False, driver[1:] == driver[:-1]][: len(driver)]
    first = np.where(is_later, np.maximum(first, np.roll(last, 1) + 1), first)
    counts = last - first + 1
    shift, later = spread(counts)
    return driver[shift], first[shift] + later, counts.cumsum() - 1 - last


@inlined
def _hours_touched(start: int, end: int) -> range:
    return range(start // _HOUR, max(start, end - 1) // _HOUR + 1)


@inlined
def _seconds_in(hour: int, start: int, end: int) -> int:
    return min(end, (hour + 1) * _HOUR) - max(start, hour * _HOUR)


@kernel
def _add_rides(
    sums: Integers,
    offsets: Integers,
    work: Work,
    origin: int,
    subsidy: Floats,
    search: Floats,
    is_unseen: Booleans,
) -> None:
    """Rides do not overlap, and one with wrong times has no length. Its hours share its amounts."""
    for shift in range(len(offsets)):
        free, closes = 0, work.end[shift] // SECOND - origin
        for trip in range(work.first_trip[shift], work.first_trip[shift + 1]):
            pickup = work.pickup[trip] // SECOND - origin
            dropoff = work.dropoff[trip] // SECOND - origin if work.is_timed[trip] else pickup
            start = max(pickup, free)
            end = free = max(start, min(dropoff, closes))
            unseen = search[min(pickup // _HOUR, len(search) - 1)]
            # Every trip but a shift's first follows a gap.
            if unseen and trip > work.first_trip[shift] and not is_unseen[trip - shift - 1]:
                unseen = 0.0
            sums[_ORDERS, offsets[shift] + start // _HOUR] += 1
            for hour in _hours_touched(start, end):
                row, seconds = offsets[shift] + hour, _seconds_in(hour, start, end)
                share = seconds / (end - start) if end > start else 1.0
                sums[_HIRED, row] += seconds
                sums[_FARES, row] += in_millionths(share * work.fare[trip])
                sums[_SUBSIDIES, row] += in_millionths(share * subsidy[trip])
                sums[_UNSEEN_SEARCH, row] += in_millionths(share * unseen)
                sums[_SPELLS, row] += 1
                sums[_EXCLUDED, row] += not work.is_clean[shift]


@kernel
def _add_working_time(sums: Integers, offsets: Integers, work: Work, origin: int) -> None:
    """Shifts, less their breaks."""
    for shift in range(len(offsets)):
        start, end = work.start[shift] // SECOND - origin, work.end[shift] // SECOND - origin
        for hour in _hours_touched(start, end):
            row = offsets[shift] + hour
            sums[_WORKING, row] += _seconds_in(hour, start, end)
            sums[_SPELLS, row] += 1
            sums[_EXCLUDED, row] += not work.is_clean[shift]
    for rest, shift in enumerate(work.rest_shift):
        start = work.rest_start[rest] // SECOND - origin
        closes = work.end[shift] // SECOND - origin
        end = min(start + int(np.rint(60 * work.rest_minutes[rest])), closes)
        for hour in _hours_touched(start, end):
            sums[_WORKING, offsets[shift] + hour] -= _seconds_in(hour, start, end)
