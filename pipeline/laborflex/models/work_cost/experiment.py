"""Whether the days hold a subsidy experiment."""

import polars as pl

from laborflex.city.clock import is_weekend
from laborflex.models.work_cost.data import of_periods

# One spell of a bonus makes four: it starts and ends in each day type.
FEWEST_CHANGES = 5


def subsidy_changes(days: pl.LazyFrame) -> int:
    """The most that any driver meets, from one date to the next of its day type."""
    differs = pl.any_horizontal(pl.col(name).diff() != 0 for name in of_periods("subsidy"))
    is_same_unit = pl.all_horizontal(
        pl.col(name) == pl.col(name).shift() for name in ("driver_id", "is_weekend")
    )
    counts = (
        days.with_columns(is_weekend=is_weekend(pl.col("date")))
        .sort("driver_id", "is_weekend", "date")
        .filter(differs & is_same_unit)
        .group_by("driver_id")
        .len()
    )
    return counts.select(pl.max("len")).collect().item() or 0
