"""The weight of a dollar, from how choices follow earnings between days."""

import numpy as np
import polars as pl

from laborflex.modelling.regression import Regression, regress
from laborflex.models.market.supply import HOURS
from laborflex.models.market.vehicles import day_of
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.exact import exact_mean, exact_sum

_FEWEST_HOURS = 12


def days_table(
    hours: pl.DataFrame, days: Integers, shifts: Floats, weights: Floats, elasticity: float | None
) -> pl.DataFrame:
    """Each day's departure from the usual: in drivers' choices, in earnings and in demand.

    `hours` have a `clock` and `earnings`. `weights` are the hours' parts in a day's `shifts`.
    """
    hour, weight = pl.col("clock") % HOURS, pl.col("weight")
    level = pl.col("passengers").log() - (elasticity or 0) * pl.col("wait_minutes").log()
    amounts = {"earnings": pl.col("earnings"), "demand": level}
    means = (
        hours.drop_nulls(["earnings", "passengers"])
        .with_columns(
            day=day_of(pl.col("clock")),
            weight=pl.lit(pl.Series(weights)).gather(hour),
            **{name: value - exact_mean(value).over(hour) for name, value in amounts.items()},
        )
        .group_by("day")
        .agg(
            *(exact_sum(pl.col(name) * weight) / exact_sum(weight) for name in amounts),
            hours=pl.len(),
        )
        .filter(pl.col("hours") >= _FEWEST_HOURS)
    )
    return (
        pl.DataFrame({"day": days, "payoff_shift": shifts})
        .join(means, on="day", maintain_order="left")
        .select(pl.col("day").cast(pl.Date).alias("date"), pl.exclude("day"))
        .with_columns(pl.col("demand") * (np.nan if elasticity is None else 1))
        .fill_nan(None)
    )


def fit_days(days: pl.DataFrame) -> Regression:
    """A day with many cabs has low earnings, so demand is the instrument, where it is known."""
    rows = days.with_columns(weekday=pl.col("date").dt.weekday())
    tools = ["demand"] if days["demand"].count() else []
    return regress(rows, "payoff_shift", ["earnings"], ["weekday"], "date", tools)
