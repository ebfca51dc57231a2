"""The second pass, on one bucket: join fares, drop duplicates, price and flag trips."""

from dataclasses import dataclass
from typing import Literal, get_args

import polars as pl

from laborflex.config.schema import Config, Flag
from laborflex.expressions import is_point, minutes_between
from laborflex.store.schemas import POINTS

# Rows that agree on all of these are one trip. Sorting by them makes row order irrelevant.
_IDENTITY = [
    "driver_id",
    "pickup_at",
    "dropoff_at",
    "vehicle_id",
    "trip_id",
    *POINTS,
    "miles",
    "fare",
    "tip",
]
_JOIN_KEY = ["pair", "driver_id", "vehicle_id", "pickup_at"]


@dataclass(frozen=True)
class Contents:
    """What the logs turned out to hold."""

    fare_source: Literal["log", "tariff", "none"]
    files_with_points: list[int]


def join_fares(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each trip row its fare row's amounts. Fare rows left over get a reason."""
    if not rows["is_fare"].any():
        return rows
    trips = rows.remove("is_fare")
    fares = rows.filter("is_fare", pl.col("reason").is_null())
    unreadable = rows.filter("is_fare", pl.col("reason").is_not_null())
    # The files match row for row, and keys can repeat. So match on the line too, and then pair
    # what is left in order of appearance.
    matched = []
    for turn in (pl.col("line"), pl.int_range(pl.len()).over(_JOIN_KEY)):
        amounts = fares.with_row_index("fare_row").select(
            *_JOIN_KEY, "fare_row", "fare", "tip", turn=turn
        )
        joined = (
            trips.with_columns(turn=turn)
            .drop("fare", "tip")
            .join(amounts, [*_JOIN_KEY, "turn"], "left", nulls_equal=True, maintain_order="left")
        )
        found = joined["fare_row"].is_not_null()
        matched.append(joined.filter(found).select(rows.columns))
        trips = trips.filter(~found)
        is_free = pl.repeat(True, fares.height, eager=True)
        fares = fares.filter(is_free.scatter(joined["fare_row"].drop_nulls(), False))
    spare = fares.with_columns(reason=pl.lit("fare_without_trip"))
    return pl.concat([*matched, trips, spare, unreadable])


def drop_duplicates(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Trips in order of driver and time, and the rejected rows."""
    readable = pl.col("reason").is_null()
    ordered = rows.filter(readable).sort([*_IDENTITY, "file", "line"])
    repeats = pl.all_horizontal(pl.col(_IDENTITY).eq_missing(pl.col(_IDENTITY).shift()))
    repeated = ordered.select(repeats).to_series()
    duplicates = ordered.filter(repeated).with_columns(reason=pl.lit("duplicate"))
    return ordered.filter(~repeated), pl.concat([rows.remove(readable), duplicates])


def price_and_flag(trips: pl.DataFrame, config: Config, contents: Contents) -> pl.DataFrame:
    """Add `flags`, every fault of a trip, and `flag`, the first (Schmidt, Appendix A.1)."""
    minutes = minutes_between("pickup_at", "dropoff_at")
    miles, fare_source = pl.col("miles"), contents.fare_source
    priced_by_distance = fare_source == "tariff" and config.tariff.per_mile > 0
    if fare_source == "tariff":
        by_distance = config.tariff.per_mile * miles if priced_by_distance else 0
        fare = config.tariff.base + by_distance + config.tariff.per_minute * minutes
        trips = trips.with_columns(fare=fare.round(2))
    too_long = minutes > 60 * config.ingest.max_trip_hours
    # A dropoff a year late must not make all the driver's later trips overlap.
    busy_until = pl.when(too_long).then("pickup_at").otherwise("dropoff_at").cum_max().shift()
    # The extra minute allows for clocks that count whole minutes.
    farthest = config.ingest.max_mph * (minutes + 1) / 60
    bad_coordinates, out_of_area = _point_faults(config)
    faults: dict[Flag, pl.Expr] = {
        "clock_change": pl.col("clock_change"),
        "reversed_times": minutes < 0,
        "long_trip": too_long,
        "bad_coordinates": bad_coordinates & pl.col("file").is_in(contents.files_with_points),
        "out_of_area": out_of_area,
        "bad_distance": ~miles.is_between(0, farthest).fill_null(False) & priced_by_distance,
        "missing_fare": pl.col("fare").is_null() & (fare_source != "none"),
        "bad_fare": (pl.col("fare") <= 0) | (pl.col("fare") > config.ingest.max_fare),
        "overlap": pl.col("pickup_at") < busy_until.over("driver_id"),
    }
    names = [pl.when(faults[flag]).then(pl.lit(flag)).alias(flag) for flag in get_args(Flag)]
    found = trips.select(names).select(
        flag=pl.coalesce(pl.all()), flags=pl.concat_str(pl.all(), separator=",", ignore_nulls=True)
    )
    return trips.hstack(found.with_columns(pl.when(pl.col("flag").is_not_null()).then("flags")))


def _point_faults(config: Config) -> tuple[pl.Expr, pl.Expr]:
    west, south, east, north = config.city.bounds or (-180, -90, 180, 90)
    bad, outside = [], []
    for end in ("pickup", "dropoff"):
        lon, lat = pl.col(f"{end}_lon"), pl.col(f"{end}_lat")
        valid = is_point(end)
        bad.append(~valid)
        outside.append(valid & ~(lon.is_between(west, east) & lat.is_between(south, north)))
    return pl.any_horizontal(bad), pl.any_horizontal(outside)
