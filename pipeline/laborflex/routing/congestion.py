"""How much slower than OSRM's free-flow times the log's own trips are, by hour of the day."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from laborflex.routing.estimate import with_speeds
from laborflex.store.schemas import POINTS

if TYPE_CHECKING:
    from laborflex.routing.router import Router

_TRIPS_AN_HOUR = 500
_MIN_TRIPS = 20


def sample_trips(trips: pl.DataFrame) -> pl.DataFrame:
    """Scrambling the pickup time draws a sample that does not depend on buckets or row order."""
    draw = pl.col("pickup_at").dt.epoch("s") * 2_654_435_761 % 2**32
    return thin(
        with_speeds(trips).filter("is_plausible").select("hour", "minutes", *POINTS, draw=draw)
    )


def thin(sample: pl.DataFrame) -> pl.DataFrame:
    ordered = sample.sort("hour", "draw", "minutes", *POINTS)
    return ordered.filter(pl.int_range(pl.len()).over("hour") < _TRIPS_AN_HOUR)


def fit_congestion(sample: pl.DataFrame, router: "Router") -> pl.DataFrame:
    """The median ratio for each hour. An hour with few trips takes that of all hours, or 1."""
    free_flow = router.seconds(sample.select(POINTS).to_numpy()) / 60
    ratios = sample.filter(free_flow > 0).select(
        "hour", ratio=pl.col("minutes") / pl.Series(free_flow[free_flow > 0])
    )
    overall = ratios["ratio"].median() if ratios.height >= _MIN_TRIPS else 1.0
    by_hour = ratios.group_by("hour").agg(trips=pl.len(), factor=pl.median("ratio"))
    factor = pl.when(pl.col("trips") >= _MIN_TRIPS).then("factor").otherwise(pl.lit(overall))
    return (
        pl.DataFrame({"hour": np.arange(24, dtype=np.int32)})
        .join(by_hour, on="hour", how="left", maintain_order="left")
        .select("hour", pl.col("trips").fill_null(0), factor=factor)
    )
