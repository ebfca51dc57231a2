"""Pricing and flagging one bucket's trips (Schmidt, Appendix A.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import polars as pl

from laborflex.city.clock import minutes_between
from laborflex.city.distances import is_point, straight_miles
from laborflex.config.schema import Config, Flag
from laborflex.ingest.levels import is_stray
from laborflex.numerics.grouped import running_max

_ENDS = ("pickup", "dropoff")


@dataclass(frozen=True)
class Contents:
    """What the logs turned out to hold."""

    fare_source: Literal["log", "tariff", "none"]
    files_with_points: list[int]
    empty_extras: list[str]
    clock_minutes: int
    """What times are rounded to, or 0 where the clock is fine."""
    currency: str | None
    pay_scale: float
    usual_days: tuple[int, int] | None


def unswap_points(
    trips: pl.DataFrame, config: Config, ends: Sequence[str] = _ENDS
) -> tuple[pl.DataFrame, int]:
    """Turn round the points that lie in the city only if longitude and latitude change places."""
    swapped = trips.select(
        (_inside(f"{end}_lat", f"{end}_lon", config) & ~_inside(f"{end}_lon", f"{end}_lat", config))
        .fill_null(False)
        .alias(end)
        for end in ends
    )
    count = int(swapped.select(pl.any_horizontal(pl.all()).sum()).item())
    if count:
        trips = trips.with_columns(
            pl.when(swapped[end]).then(f"{end}_{b}").otherwise(f"{end}_{a}").alias(f"{end}_{a}")
            for end in ends
            for a, b in (("lon", "lat"), ("lat", "lon"))
        )
    return trips, count


def price_and_flag(trips: pl.DataFrame, config: Config, contents: Contents) -> pl.DataFrame:
    """Add `flags`, every fault of a trip, `flag`, the first, and `straight_miles`."""
    minutes = minutes_between("pickup_at", "dropoff_at")
    # Rounding keeps times in order, so overlaps are judged on the logged ones.
    trips = trips.with_columns(
        logged_end="dropoff_at",
        straight_miles=pl.when(*map(is_point, _ENDS)).then(straight_miles(*_ENDS)),
    )
    if contents.clock_minutes:
        seconds = pl.col("trip_seconds")
        agrees = (seconds >= 0) & ((seconds / 60 - minutes).abs() <= contents.clock_minutes + 1)
        timed = pl.col("pickup_at") + pl.duration(seconds=pl.when(agrees).then(seconds))
        trips = trips.with_columns(dropoff_at=pl.coalesce(timed, "dropoff_at"))
    miles, fare_source = pl.col("miles"), contents.fare_source
    priced_by_distance = fare_source == "tariff" and config.tariff.per_mile > 0
    if fare_source == "tariff":
        by_distance = config.tariff.per_mile * miles if priced_by_distance else 0
        fare = config.tariff.base + by_distance + config.tariff.per_minute * minutes
        trips = trips.with_columns(fare=fare.round(2))
    trips, minutes = trips.with_columns(minutes=minutes), pl.col("minutes")
    too_long = minutes > 60 * config.ingest.max_trip_hours
    # A dropoff a year late must not make all the driver's later trips overlap.
    ends = trips.select(pl.when(too_long).then("pickup_at").otherwise("logged_end")).to_series()
    busy_until = running_max(ends, trips["driver_id"]).shift()
    follows = pl.col("driver_id") == pl.col("driver_id").shift()
    # The extra minute allows for clocks that count whole minutes.
    reach = config.ingest.max_mph * (minutes + max(1, contents.clock_minutes)) / 60
    farthest = pl.lit(trips.select(reach).to_series())
    # A mile is allowed for the error of a position.
    apart = pl.col("straight_miles") - 1
    # Meters often record too little distance, so the speed must speak against the points too.
    beyond_the_meter = (miles > 0) & (apart > 2 * miles) & (3 * apart > farthest)
    max_fare = config.ingest.amount("max_fare", contents.pay_scale)
    faults: dict[Flag, pl.Expr] = {
        "stray_date": is_stray("pickup_at", contents.usual_days),
        "clock_change": pl.col("clock_change"),
        "reversed_times": minutes < 0,
        "long_trip": too_long,
        "silence": pl.col("silent_minutes") > 0 if "silent_minutes" in trips else pl.lit(False),
        "bad_coordinates": pl.col("straight_miles").is_null()
        & pl.col("file").is_in(contents.files_with_points),
        "out_of_area": pl.any_horizontal(
            is_point(end) & ~_inside(f"{end}_lon", f"{end}_lat", config) for end in _ENDS
        ),
        "bad_distance": ~miles.is_between(0, farthest).fill_null(False) & priced_by_distance,
        "missing_fare": pl.col("fare").is_null() & (fare_source != "none"),
        "bad_fare": (pl.col("fare") <= 0) | (pl.col("fare") > max_fare),
        "overlap": follows & (pl.col("pickup_at") < busy_until),
        # Coarse feeds give the centres of areas, which may lie far from the trip.
        "misplaced": ((minutes >= 0) & (apart > farthest) | beyond_the_meter)
        & (not contents.clock_minutes),
        "outside_session": pl.col("outside_session"),
    }
    found = trips.select(faults[flag].fill_null(False).alias(flag) for flag in get_args(Flag))
    flagged = found.select(pl.any_horizontal(pl.all())).to_series().arg_true()
    names = found[flagged].select(pl.when(flag).then(pl.lit(flag)).alias(flag) for flag in faults)
    words = names.select(
        flag=pl.coalesce(get_args(Flag)),
        flags=pl.concat_str(get_args(Flag), separator=",", ignore_nulls=True),
    )
    nothing = pl.repeat(None, trips.height, dtype=pl.String, eager=True)
    return trips.hstack([nothing.alias(word.name).scatter(flagged, word) for word in words])


def _inside(lon: str, lat: str, config: Config) -> pl.Expr:
    west, south, east, north = config.city.bounds or (-180, -90, 180, 90)
    return pl.col(lon).is_between(west, east) & pl.col(lat).is_between(south, north)
