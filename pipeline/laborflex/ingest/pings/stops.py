"""The kinds of stop, and the depots that a fleet's long stops show."""

import math
from collections import defaultdict
from itertools import product
from statistics import median

import numpy as np
import polars as pl
import shapely

from laborflex.city.distances import METERS_PER_MILE, MILES_PER_DEGREE
from laborflex.config.schema import Config
from laborflex.numerics.arrays import Integers
from laborflex.numerics.exact import exact_mean

# A stand this long, with no fare soon after it, is more likely a rest than a wait in a queue.
_LONG_SECONDS, _SOON_SECONDS = 7200, 300
# A depot is where this many cabs have most of those stands, and each has this many.
_FEWEST_CABS, _FEWEST_STANDS = 3, 2
_DEPOTS = {"depot": pl.String, "lon": pl.Float64, "lat": pl.Float64, "vehicles": pl.Int64}


def _at_airport(halts: pl.DataFrame, config: Config) -> pl.Series:
    inside = np.zeros(halts.height, np.bool_)
    for ring in config.city.airports.values():
        inside |= shapely.intersects_xy(
            shapely.Polygon(ring), halts["lon"].to_numpy(), halts["lat"].to_numpy()
        )
    return pl.Series(inside)


def homes_of(halts: pl.DataFrame, config: Config) -> pl.DataFrame:
    """For each cab that has one, the square of a grid that holds most of its long stands."""
    long = halts.filter(
        pl.col("seconds") >= _LONG_SECONDS,
        (pl.col("seconds_to_fare") > _SOON_SECONDS).fill_null(True),
    )
    side = config.pings.depot_meters / METERS_PER_MILE / MILES_PER_DEGREE
    # Squares at one whole degree of latitude share a width, so that they line up.
    width = side / pl.col("lat").round().radians().cos()
    return (
        long.remove(_at_airport(long, config))
        .group_by(
            "driver_id",
            row=(pl.col("lat") // side).cast(pl.Int64),
            column=(pl.col("lon") // width).cast(pl.Int64),
        )
        .agg(exact_mean(pl.col("lon")), exact_mean(pl.col("lat")), stands=pl.len())
        .filter(pl.col("stands") >= _FEWEST_STANDS)
        .sort("driver_id", "stands", "row", "column")
        .unique("driver_id", keep="last")
    )


def likely_depots(homes: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The blocks of nine squares that are home to several `cabs`, from the largest."""
    squares = defaultdict[tuple[int, ...], list[list[float]]](list)
    for row, column, *home in homes.select("row", "column", "driver_id", "lon", "lat").rows():
        squares[row, column].append(home)
    found = []
    for square in sorted(squares, key=lambda one: (-len(squares[one]), one)):
        block = [
            one for one in product(*(range(at - 1, at + 2) for at in square)) if one in squares
        ]
        own = [home for one in block for home in squares[one]]
        if square in squares and len(own) >= _FEWEST_CABS:
            cabs, lons, lats = zip(*own, strict=True)
            found.append((round(median(lons), 6), round(median(lats), 6), list(cabs)))
            for one in block:
                del squares[one]
    schema = {"lon": pl.Float64(), "lat": pl.Float64(), "cabs": pl.List(pl.Int64)}
    return pl.DataFrame(found, schema, orient="row").sort(
        -pl.col("cabs").list.len().cast(pl.Int64), maintain_order=True
    )


def count_visits(halts: pl.DataFrame, likely: pl.DataFrame, config: Config) -> Integers:
    """For each likely depot: the halts there of its own cabs, and of all."""
    counts = np.zeros((likely.height, 2), np.int64)
    for at, (lon, lat, cabs) in enumerate(likely.rows()):
        visitors = halts["driver_id"].filter(_is_near(halts, lon, lat, config))
        counts[at] = visitors.is_in(cabs).sum(), visitors.len()
    return counts


def found_depots(likely: pl.DataFrame, visits: Integers) -> pl.DataFrame:
    """A few cabs may park overnight beside a rank. It is no depot if most who stop are others."""
    return likely.filter(2 * visits[:, 0] > visits[:, 1]).select(
        pl.format("depot {}", pl.int_range(pl.len()) + 1).alias("depot"),
        "lon",
        "lat",
        vehicles=pl.col("cabs").list.len().cast(pl.Int64),
    )


def given_depots(config: Config) -> pl.DataFrame:
    rows = [(name, *point, None) for name, point in config.city.depots.items()]
    return pl.DataFrame(rows, _DEPOTS, orient="row")


def _is_near(halts: pl.DataFrame, lon: float, lat: float, config: Config) -> pl.Series:
    """At either end, since a cab may fall silent on its way there or on its way out."""
    radius = config.pings.depot_meters / METERS_PER_MILE / MILES_PER_DEGREE
    across = math.cos(math.radians(lat))
    ends = (("lon", "lat"), ("end_lon", "end_lat"))
    near = (
        ((pl.col(x) - lon) * across) ** 2 + (pl.col(y) - lat) ** 2 <= radius**2 for x, y in ends
    )
    return halts.select(pl.any_horizontal(near)).to_series()


def stops_of(halts: pl.DataFrame, depots: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Vacant halts that are long enough for their `kind`."""
    at_depot = pl.repeat(False, halts.height, eager=True)
    for lon, lat in depots.select("lon", "lat").rows():
        at_depot |= _is_near(halts, lon, lat, config)
    kind = (
        pl.when(at_depot, pl.col("seconds") >= 60 * config.pings.depot_minutes)
        .then(pl.lit("depot"))
        .when(pl.col("seconds") < 60 * config.pings.stop_minutes)
        .then(None)
        .when(_at_airport(halts, config))
        .then(pl.lit("airport_queue"))
        .when(2 * pl.col("silent_seconds") > pl.col("seconds"))
        .then(pl.lit("silent"))
        .otherwise(pl.lit("parked"))
    )
    return halts.with_columns(kind=kind).drop_nulls("kind")
