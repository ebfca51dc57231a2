"""The 12-hour rental windows of a day shift and a night shift."""

from datetime import timedelta

import polars as pl

from laborflex.city.clock import WINDOW_MINUTES, minutes_between, wall_clock
from laborflex.config.schema import Shifts


def rental_window(starts: pl.Series, rules: Shifts) -> list[pl.Expr]:
    """The window that a shift starts in, or shortly before. Its end plays no part."""
    early = timedelta(hours=rules.day_start_hour - rules.early_start_hours)
    shifted = pl.lit(wall_clock(starts) - early)
    minutes = minutes_between(shifted.dt.truncate("1d"), shifted)
    return [
        pl.when(minutes < WINDOW_MINUTES)
        .then(pl.lit("day"))
        .otherwise(pl.lit("night"))
        .alias("shift_type"),
        shifted.dt.date().alias("window_date"),
        (minutes % WINDOW_MINUTES - 60 * rules.early_start_hours).round(6).alias("window_minutes"),
    ]
