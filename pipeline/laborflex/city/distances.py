"""Points and distances, as column expressions."""

import math

import polars as pl

EARTH_MILES = 3958.8
METERS_PER_MILE = 1609.344
MILES_PER_DEGREE = math.radians(EARTH_MILES)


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
