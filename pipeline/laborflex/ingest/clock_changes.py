"""Local times that the clock repeated or skipped, settled by duration and by order in time.

The order of rows plays no part. docs/inputs.md states the rules.
"""

from dataclasses import dataclass
from datetime import timedelta
from itertools import product
from math import prod

import numpy as np
import polars as pl
from numpy.typing import NDArray

from laborflex.city.distances import MILES_PER_DEGREE, is_point
from laborflex.ingest.levels import day_number
from laborflex.store.schemas import POINTS

Floats = NDArray[np.float64]

IN_DOUBT = (pl.col("pickup_doubt") != 0) | (pl.col("dropoff_doubt") != 0)
# Trips farther from the change than this say nothing about it.
_NEAR_SECONDS = 3 * 3600
# A next pickup is rarely far from the last dropoff, so an order that needs this many more empty
# miles is ruled out.
_DECISIVE_MILES = 4
_MOST_ORDERS = 2**14


@dataclass(frozen=True)
class _Trip:
    readings: list[tuple[float, float]]
    """Its possible pickups and dropoffs, in seconds."""
    could_be_longer: bool
    places: tuple[complex, complex]


def settle_clock_changes(trips: pl.DataFrame, slack_seconds: float) -> pl.DataFrame:
    """Move times to their right reading, and add `clock_change` where that stays in doubt.

    `trips` is in order of driver and time. `slack_seconds` is how far a duration may be off.
    """
    trips = trips.with_columns(clock_change=pl.repeat(False, pl.len()))
    if not trips.select(IN_DOUBT.any()).item():
        return trips
    moves = [
        move
        for night in _nights(trips).partition_by("driver_id", "night")
        for move in _settle(night, slack_seconds)
    ]
    rows, *columns = zip(*moves, strict=True)
    for name, seconds in zip(("pickup_at", "dropoff_at"), columns, strict=False):
        microseconds = pl.Series(np.rint(np.array(seconds) * 1e6).astype(np.int64))
        times = trips[name].to_physical().scatter(rows, microseconds)
        trips = trips.with_columns(times.cast(trips[name].dtype))
    return trips.with_columns(trips["clock_change"].scatter(rows, columns[2]))


def settle_acceptances(trips: pl.DataFrame) -> pl.DataFrame:
    """Of an acceptance's two readings, the later one that does not follow its pickup."""
    if "accepted_at" not in trips:
        return trips
    first = pl.col("accepted_at")
    other = first + pl.duration(minutes="accepted_doubt")
    earlier, later = pl.min_horizontal(first, other), pl.max_horizontal(first, other)
    return trips.with_columns(
        accepted_at=pl.when(later <= pl.col("pickup_at")).then(later).otherwise(earlier)
    )


def _nights(trips: pl.DataFrame) -> pl.DataFrame:
    """The trips in doubt and those near them, with the `night` that they belong to."""
    start, end = (pl.col(name).dt.epoch("us") / 1e6 for name in ("pickup_at", "dropoff_at"))
    # Only trips within days of one in doubt, or longer than a day, can be near it.
    doubted = trips.select("pickup_at", "dropoff_at").filter(trips.select(IN_DOUBT).to_series())
    days = np.unique(doubted.select(map(day_number, doubted.columns)).to_numpy())
    is_close = day_number("pickup_at").is_in(np.add.outer(days, range(-2, 3)).ravel().tolist())
    is_long = (pl.col("dropoff_at") - pl.col("pickup_at")).abs() > timedelta(days=1)
    trips = trips.with_row_index("row").filter(is_close | is_long)
    when = pl.when(pl.col("pickup_doubt") != 0).then(start).when(IN_DOUBT).then(end)
    before, after = (
        when.fill_null(strategy=way).over("driver_id") for way in ("forward", "backward")
    )
    change = pl.coalesce(
        when,
        pl.when(start - before < _NEAR_SECONDS).then(before),
        pl.when(after - end < _NEAR_SECONDS).then(after),
    )
    near = trips.with_columns(change=change).drop_nulls("change")
    return near.select(
        "row",
        "driver_id",
        "pickup_doubt",
        "dropoff_doubt",
        "trip_seconds",
        *(pl.when(is_point(name.partition("_")[0])).then(name) for name in POINTS),
        night=(pl.col("change").diff().abs().fill_null(0) > 86_400).cum_sum(),
        start=start,
        end=end,
    )


def _trip(row: dict[str, float], slack_seconds: float) -> _Trip:
    starts, ends = (
        dict.fromkeys([row[time], row[time] + 60 * row[doubt]])
        for time, doubt in (("start", "pickup_doubt"), ("end", "dropoff_doubt"))
    )
    every = list(product(starts, ends))
    forward = [(start, end) for start, end in every if end >= start] or every[:1]
    given = row["trip_seconds"]
    timed = [
        (a, b) for a, b in forward if given is not None and abs(b - a - given) <= slack_seconds
    ]
    shortest = min(end - start for start, end in forward)
    short = [(start, end) for start, end in forward if end - start < shortest + 1]
    lon1, lat1, lon2, lat2 = (np.nan if row[name] is None else row[name] for name in POINTS)
    across = np.cos(np.radians(lat1))
    places = (complex(lon1 * across, lat1), complex(lon2 * across, lat2))
    return _Trip(timed or short, not timed and len(short) < len(forward), places)


def _settle(night: pl.DataFrame, slack_seconds: float) -> list[tuple[int, float, float, bool]]:
    """For each trip in doubt: its row, its times, and whether it is still in doubt."""
    trips = [_trip(row, slack_seconds) for row in night.iter_rows(named=True)]
    doubted = night.select(IN_DOUBT).to_series().to_numpy()
    counts = [len(trip.readings) for trip in trips]
    too_many = prod(counts) > _MOST_ORDERS
    choices = np.array(list(product(*(range(1 if too_many else count) for count in counts))))
    times = np.stack([np.array(t.readings)[choices[:, at]] for at, t in enumerate(trips)], axis=1)
    order = np.lexsort((times[..., 1], times[..., 0]))
    ordered = np.take_along_axis(times, order[..., None], axis=1)
    gaps = ordered[:, 1:, 0] - ordered[:, :-1, 1]
    matters = doubted[order[:, 1:]] | doubted[order[:, :-1]]
    possible = ~(matters & (gaps < 0)).any(axis=1)
    likely = possible.copy() if possible.any() else ~possible
    miles = _empty_miles(trips, order)
    likely &= miles < miles[likely].min() + _DECISIVE_MILES
    # Of the likely orders, the most even one is taken. It is the last to show a break.
    best = int(np.where(likely, (gaps**2).sum(axis=1), np.inf).argmin())
    unsure = _varies(trips, times[likely], times[best]) | (too_many or not possible.any())
    # Without a duration, an hour's gap beside a trip may be part of it.
    long_gaps = np.flatnonzero(gaps[best] >= 3600)
    for at in order[best][np.r_[long_gaps, long_gaps + 1]]:
        unsure[at] |= trips[at].could_be_longer
    rows = night["row"].to_list()
    return [
        (rows[at], times[best, at, 0], times[best, at, 1], bool(unsure[at]))
        for at in np.flatnonzero(doubted)
    ]


def _empty_miles(trips: list[_Trip], order: NDArray[np.intp]) -> Floats:
    """Zero where a point is missing, so that places then decide nothing."""
    pickups, dropoffs = np.array([trip.places for trip in trips]).T
    degrees = np.abs(pickups[order[:, 1:]] - dropoffs[order[:, :-1]]).sum(axis=1)
    miles: Floats = np.nan_to_num(MILES_PER_DEGREE * degrees)
    return miles


def _varies(trips: list[_Trip], likely: Floats, best: Floats) -> NDArray[np.bool_]:
    """Whether a trip's times differ between likely orders. Swapping two alike changes nothing."""
    varies = np.zeros(len(trips), dtype=np.bool_)
    keys = [repr((trip.readings, trip.places)) for trip in trips]
    for key in set(keys):
        alike = [at for at, other in enumerate(keys) if other == key]
        varies[alike] = (np.sort(likely[:, alike], axis=1) != np.sort(best[alike], axis=0)).any()
    return varies
