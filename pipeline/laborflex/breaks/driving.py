"""Each gap's driving time, and where it came from."""

from typing import TYPE_CHECKING

import polars as pl

from laborflex.breaks.rules import threshold
from laborflex.config.schema import Config
from laborflex.routing.estimate import DriveEstimate

if TYPE_CHECKING:
    from laborflex.routing.router import Router

# The gap runs from the earlier trip's dropoff to the later one's pickup.
_ENDS = ("dropoff_lon", "dropoff_lat", "pickup_lon", "pickup_lat")
_SOURCES = pl.Enum(["osrm", "not_routed", "estimate", "none"])


def route_gaps(
    gaps: pl.DataFrame, router: "Router", congestion: pl.DataFrame | None, config: Config
) -> pl.DataFrame:
    """For each gap, whether it was `asked`, and its `routed_minutes` or null.

    A drive only shortens a gap, so one within its threshold is no break whatever the answer.
    """
    matters = (pl.col("gap_minutes") > threshold(config.breaks)) & pl.col("excluded").is_null()
    has_ends = pl.col("miles").is_not_null()
    asked = gaps.select(has_ends & (matters | config.osrm.route_all)).to_series()
    minutes = pl.Series(router.seconds(gaps.filter(asked).select(_ENDS).to_numpy()) / 60)
    nothing = pl.repeat(None, gaps.height, dtype=pl.Float64, eager=True)
    routed = nothing.scatter(asked.arg_true(), minutes.fill_nan(None))
    if congestion is not None:
        routed *= congestion["factor"].gather(gaps["hour"])
    return pl.DataFrame({"asked": asked, "routed_minutes": routed})


def with_drives(
    gaps: pl.DataFrame, estimate: DriveEstimate | None, routes: pl.DataFrame | None
) -> pl.DataFrame:
    """Add `drive_minutes` and `drive_source`. The estimate stands in wherever OSRM has no time."""
    guess = routed = pl.lit(None, dtype=pl.Float64)
    asked = pl.lit(True)
    if estimate:
        guess = pl.lit(estimate.minutes(gaps["miles"], gaps["hour"]))
    if routes is not None:
        routed, asked = pl.lit(routes["routed_minutes"]), pl.lit(routes["asked"])
    return gaps.with_columns(
        drive_minutes=pl.coalesce(routed, guess, 0.0),
        drive_source=pl.when(routed.is_not_null())
        .then(pl.lit("osrm", _SOURCES))
        .when(~asked & pl.col("miles").is_not_null())
        .then(pl.lit("not_routed", _SOURCES))
        .when(guess.is_not_null())
        .then(pl.lit("estimate", _SOURCES))
        .otherwise(pl.lit("none", _SOURCES)),
    )
