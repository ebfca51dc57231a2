"""Driving times predicted from the log's own occupied trips, by distance and hour of the day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from laborflex.city.clock import minutes_between
from laborflex.city.distances import straight_miles
from laborflex.numerics.exact import millionths
from laborflex.numerics.grouped import sums_by

# A shorter straight line is often a round trip, whose duration says nothing about the distance.
_MIN_MILES = 0.25
_PLAUSIBLE_MPH = (1, 80)
_MIN_TRIPS = 20
_BANDS_PER_DOUBLING = 2

_Curve = tuple[NDArray[np.float64], NDArray[np.float64]]


def with_speeds(trips: pl.DataFrame) -> pl.DataFrame:
    """Add `hour`, `miles`, `minutes`, and whether a trip `is_plausible` as evidence of speed."""
    miles = pl.col("miles")
    return trips.with_columns(
        hour=pl.col("hour_of_week") % 24,
        miles=straight_miles("pickup", "dropoff"),
        minutes=minutes_between("pickup_at", "dropoff_at"),
    ).with_columns(
        is_plausible=pl.col("flag").is_null()
        & (miles >= _MIN_MILES)
        & (60 * miles / pl.col("minutes")).is_between(*_PLAUSIBLE_MPH)
    )


def trip_totals(trips: pl.DataFrame) -> pl.DataFrame:
    """One bucket's sums by hour and distance band."""
    miles, minutes = pl.col("miles"), pl.col("minutes")
    timed = with_speeds(trips).select("hour", miles, minutes, "is_plausible").filter("is_plausible")
    # The whole part of a logarithm is a float's own exponent.
    band = np.frexp(timed["miles"].to_numpy() ** _BANDS_PER_DOUBLING)[1] - 1
    rows = timed.select("hour", millionths(miles), millionths(minutes), band=band, trips=1)
    return sums_by(rows, "hour", "band")


@dataclass(frozen=True)
class DriveEstimate:
    """For each hour, straight lines through the origin and the bands' mean miles and minutes."""

    curves: tuple[_Curve, ...]

    @classmethod
    def fit(cls, totals: pl.DataFrame) -> Self | None:
        """None where the log has no trip to learn from."""
        if totals.is_empty():
            return None
        sums = pl.sum("miles", "minutes", "trips")
        enough = pl.col("trips") >= _MIN_TRIPS
        by_hour = totals.group_by("hour", "band").agg(sums).filter(enough)
        all_hours = totals.group_by("band").agg(sums).filter(enough)
        if all_hours.is_empty():
            all_hours = totals.select(pl.col("band").min() - 1, sums)
        bands = (
            pl.concat([by_hour.filter(hour=hour).drop("hour"), all_hours]).unique(
                "band", keep="first"
            )
            for hour in range(24)
        )
        return cls(tuple(_curve(hour.sort("band")) for hour in bands))

    def minutes(self, miles: pl.Series, hour: pl.Series) -> pl.Series:
        """Null where the distance is unknown. Past the last band, its pace goes on."""
        distances, hours = miles.fill_null(np.nan).to_numpy(), hour.to_numpy()
        minutes = np.empty(len(distances))
        by_hour = np.split(np.argsort(hours, kind="stable"), np.bincount(hours).cumsum())
        for rows, (knots, times) in zip(by_hour, self.curves, strict=False):
            chosen = distances[rows]
            minutes[rows] = np.interp(chosen, knots, times) * np.fmax(chosen / knots[-1], 1)
        return pl.Series(minutes, nan_to_null=True)


def _curve(bands: pl.DataFrame) -> _Curve:
    means = bands.select(pl.col("miles", "minutes").cast(pl.Float64) / 1e6 / pl.col("trips"))
    # A longer drive never takes less time.
    return np.r_[0.0, means["miles"]], np.maximum.accumulate(np.r_[0.0, means["minutes"]])
