"""Whether drivers keep to 12-hour rental windows, and the horizon of those who do not."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from laborflex.city.clock import WINDOW_MINUTES, minutes_between
from laborflex.config.schema import Shifts
from laborflex.numerics.exact import exact_sum
from laborflex.store.tables import Table

# A smaller log shows nothing against the windows.
_FEWEST_SHIFTS, _FEWEST_OVERRUNS = 20, 5
# A driver with this many shifts, and this share of them of one type, keeps to a window.
_HISTORY, _LOYAL_SHARE = 10, 0.8
# The horizon holds this share of shifts. The model has room for 18 hours.
_COVERED, _LONGEST_HORIZON = 0.99, 1080
_PERIOD = 30


@dataclass(frozen=True)
class Windows:
    horizon_minutes: int | None
    """From each shift's own start, where there are no rental windows."""
    sign: str | None = None
    """What in the log spoke against them."""

    @classmethod
    def of(cls, shifts: Table, rules: Shifts, unit: str) -> Self:
        if rules.windows == "rental":
            return cls(None)
        length = minutes_between("start_at", "end_at").alias("length")
        kept = shifts.scan().filter(pl.col("excluded").is_null())
        kept = kept.select("driver_id", "shift_type", "window_minutes", length)
        sign = None
        if rules.windows == "auto":
            sign = _overruns(kept, rules) or (_wanderers(kept) if unit == "driver" else None)
            if sign is None:
                return cls(None)
        longest = kept.select(pl.col("length").quantile(_COVERED, "higher")).collect().item()
        horizon = _PERIOD * np.ceil(longest / _PERIOD)
        return cls(int(np.clip(horizon, WINDOW_MINUTES, _LONGEST_HORIZON)), sign)

    def minutes(self) -> pl.Expr:
        """`window_minutes`. With no windows, each shift has one that closes at its horizon.

        The first pickup falls late in its half hour, so that the unseen search before it lies in
        the same slot.
        """
        if self.horizon_minutes is None:
            return pl.col("window_minutes")
        return pl.lit(WINDOW_MINUTES - self.horizon_minutes + _PERIOD - 1.0).alias("window_minutes")


def _overruns(shifts: pl.LazyFrame, rules: Shifts) -> str | None:
    """Shifts that outlast their window, against as many that start at any hour."""
    length = pl.col("length")
    by_chance = ((length - 60 * rules.early_start_hours) / WINDOW_MINUTES).clip(0, 1)
    count, found, expected = (
        shifts.select(
            pl.len(),
            (pl.col("window_minutes") + length > WINDOW_MINUTES).sum(),
            exact_sum(by_chance).alias("expected"),
        )
        .collect()
        .row(0)
    )
    if count < _FEWEST_SHIFTS or found < max(_FEWEST_OVERRUNS, expected / 2):
        return None
    return f"{found / count:.0%} of shifts run past the end of their 12-hour window"


def _wanderers(shifts: pl.LazyFrame) -> str | None:
    """Short shifts seldom outlast a window, but their drivers may work at any hour."""
    by_day = (pl.col("shift_type") == "day").sum() / pl.len()
    drivers = (
        shifts.group_by("driver_id")
        .agg(shifts=pl.len(), is_loyal=pl.max_horizontal(by_day, 1 - by_day) >= _LOYAL_SHARE)
        .filter(pl.col("shifts") >= _HISTORY)
        .collect()
    )
    others = drivers.remove("is_loyal").height
    if drivers["shifts"].sum() < _FEWEST_SHIFTS or 2 * others <= drivers.height:
        return None
    return f"{others / drivers.height:.0%} of regular drivers work both by day and by night"
