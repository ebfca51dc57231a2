"""The second pass, on one bucket: join fares, drop duplicates, price and flag trips."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import polars as pl

from laborflex.config.schema import Config, Flag
from laborflex.expressions import is_point, minutes_between
from laborflex.ingest.parse import REASONS, because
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
    # The files match row for row, and keys can repeat. So match on the line first, and then pair
    # what is left in order of appearance.
    on_line = pl.col("pair").cast(pl.Int64) * 2**40 + pl.col("line")
    partner = _partners(trips, fares, on_line)
    agrees = trips[_JOIN_KEY] == fares[_JOIN_KEY][partner]
    partner = partner.set(
        ~agrees.select(pl.all_horizontal(pl.all())).to_series().fill_null(False), None
    )
    lonely, free = partner.is_null().arg_true(), _unmatched(fares, partner)
    in_turn = pl.struct(*_JOIN_KEY, turn=pl.int_range(pl.len()).over(_JOIN_KEY))
    partner = partner.scatter(lonely, free.gather(_partners(trips[lonely], fares[free], in_turn)))
    spare = fares[_unmatched(fares, partner)].with_columns(reason=because("fare_without_trip"))
    amounts = fares.select("fare", "tip")[partner]
    is_paired = pl.col("pair").is_not_null()
    trips = trips.with_columns(
        pl.when(is_paired).then(amount).otherwise(amount.name).alias(amount.name)
        for amount in amounts
    )
    return pl.concat([trips, spare, unreadable])


def _partners(trips: pl.DataFrame, fares: pl.DataFrame, key: pl.Expr) -> pl.Series:
    """For each trip row, the number of the fare row with the same key, or null."""
    numbered = fares.select(key=key).with_row_index("row")
    return trips.select(key=key).join(numbered, "key", "left", maintain_order="left")["row"]


def _unmatched(fares: pl.DataFrame, partner: pl.Series) -> pl.Series:
    is_free = pl.repeat(True, fares.height, eager=True)
    return is_free.scatter(partner.drop_nulls(), False).arg_true()


def drop_duplicates(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Trips in order of driver and time, and the rejected rows with their reasons in words."""
    readable = pl.col("reason").is_null()
    ordered = _in_order(rows.filter(readable))
    repeats = pl.all_horizontal(pl.col(_IDENTITY).eq_missing(pl.col(_IDENTITY).shift()))
    repeated = ordered.select(repeats).to_series()
    duplicates = ordered.filter(repeated).with_columns(reason=because("duplicate"))
    rejected = pl.concat([rows.remove(readable), duplicates])
    reason = pl.Series(REASONS).gather(rejected["reason"])
    return ordered.filter(~repeated), rejected.with_columns(reason=reason)


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Sort on one number, and by every column only the few rows that it leaves tied."""
    second = pl.col("pickup_at").dt.epoch("s")
    key = rows.select(pl.col("driver_id").cast(pl.Int64) * 2**32 + second).to_series().to_numpy()
    order = np.argsort(key)
    equal = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[equal, False] | np.r_[False, equal])
    finer = rows[order[tied]].select(pl.arg_sort_by([*_IDENTITY, "file", "line"])).to_series()
    order[tied] = order[tied][finer.to_numpy()]
    return rows[order]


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
    found = trips.select(faults[flag].fill_null(False).alias(flag) for flag in get_args(Flag))
    flagged = found.select(pl.any_horizontal(pl.all())).to_series().arg_true()
    names = found[flagged].select(pl.when(flag).then(pl.lit(flag)).alias(flag) for flag in faults)
    words = names.select(
        flag=pl.coalesce(get_args(Flag)),
        flags=pl.concat_str(get_args(Flag), separator=",", ignore_nulls=True),
    )
    nothing = pl.repeat(None, trips.height, dtype=pl.String, eager=True)
    return trips.hstack([nothing.alias(word.name).scatter(flagged, word) for word in words])


def _point_faults(config: Config) -> tuple[pl.Expr, pl.Expr]:
    west, south, east, north = config.city.bounds or (-180, -90, 180, 90)
    bad, outside = [], []
    for end in ("pickup", "dropoff"):
        lon, lat = pl.col(f"{end}_lon"), pl.col(f"{end}_lat")
        valid = is_point(end)
        bad.append(~valid)
        outside.append(valid & ~(lon.is_between(west, east) & lat.is_between(south, north)))
    return pl.any_horizontal(bad), pl.any_horizontal(outside)
