"""Each shift as a sequence of half-hour decisions (Schmidt §3.4)."""

from datetime import timedelta

import numpy as np
import polars as pl

from laborflex.city.clock import minutes_between
from laborflex.config.schema import Panel
from laborflex.panel.earnings import PERIOD_MINUTES
from laborflex.store.schemas import BINS


def half_hours(
    shifts: pl.DataFrame,
    rests: pl.DataFrame,
    trips: pl.DataFrame,
    market: pl.DataFrame | None,
    rules: Panel,
) -> pl.DataFrame:
    """`shifts` carries `left_out` and `trips` carries `shift_id`. No fares means no `market`."""
    minutes = minutes_between("start_at", "end_at")
    runs_on = minutes % PERIOD_MINUTES >= rules.end_minutes
    last = (_period(minutes) + runs_on).clip(lower_bound=1)
    period = pl.col("period")
    shifts = shifts.with_columns(last=last).with_columns(
        first_row=(pl.col("last") + 1).cum_sum() - pl.col("last") - 1
    )
    count = int(shifts["last"].sum()) + shifts.height
    rows = (
        shifts.select(
            "driver_id",
            "shift_id",
            "shift_type",
            "start_at",
            "window_minutes",
            "last",
            in_sample=pl.col("left_out").is_null(),
            period=pl.int_ranges(0, pl.col("last") + 1),
        )
        .explode("period")
        .with_columns(
            rest=_sum_by_row(_rest_by_period(rests, shifts), count),
            fares=_sum_by_row(_fares_by_period(trips, shifts), count),
        )
        .with_columns(
            slot=_period(pl.col("window_minutes")) + period,
            start_at=pl.col("start_at") + period * pl.lit(timedelta(minutes=PERIOD_MINUTES)),
            action=pl.when(period == pl.col("last"))
            .then(pl.lit("end"))
            .when(period > 0, pl.col("rest") > rules.break_minutes)
            .then(pl.lit("break"))
            .otherwise(pl.lit("work")),
        )
        .with_columns(work_run=_run_before("work"), break_run=_run_before("break"))
    )
    if market is None:
        return rows.with_columns(earnings_bin=None, fares=None)
    if not market["earnings_bin"].count():
        return rows.with_columns(earnings_bin=None)
    minute, known = rows["start_at"].dt.epoch("s") // 60, market["minute_at"].dt.epoch("s") // 60
    found = known.search_sorted(minute)
    is_known = known.gather(found, null_on_oob=True) == minute
    bins = market["earnings_bin"].gather(found, null_on_oob=True)
    # With nobody working in the next half hour, nothing departs from the usual.
    return rows.with_columns(earnings_bin=pl.when(is_known).then(bins).otherwise(BINS // 2))


def _period(minutes: pl.Expr) -> pl.Expr:
    return (minutes // PERIOD_MINUTES).cast(pl.Int64)


def _placed(events: pl.DataFrame, time: str, shifts: pl.DataFrame) -> pl.DataFrame:
    """Add the first row of each event's shift, and the minutes into the shift that it `begins`."""
    own = shifts.select("first_row", "start_at")[
        shifts["shift_id"].search_sorted(events["shift_id"])
    ]
    begins = minutes_between(pl.lit(own["start_at"]), time)
    return events.with_columns(own["first_row"], begins=begins)


def _rest_by_period(rests: pl.DataFrame, shifts: pl.DataFrame) -> pl.DataFrame:
    begins, ends = pl.col("begins"), pl.col("begins") + pl.col("break_minutes")
    opens = pl.col("period") * PERIOD_MINUTES
    overlap = pl.min_horizontal(ends, opens + PERIOD_MINUTES) - pl.max_horizontal(begins, opens)
    return (
        _placed(rests, "start_at", shifts)
        .with_columns(period=pl.int_ranges(_period(begins), _period(ends) + 1))
        .explode("period")
        .with_columns(amount=overlap)
    )


def _fares_by_period(trips: pl.DataFrame, shifts: pl.DataFrame) -> pl.DataFrame:
    placed = _placed(trips, "pickup_at", shifts)
    return placed.with_columns(period=_period(pl.col("begins")), amount="fare")


def _sum_by_row(amounts: pl.DataFrame, rows: int) -> pl.Series:
    row = (amounts["first_row"] + amounts["period"]).to_numpy()
    return pl.Series(
        np.bincount(row, amounts["amount"].fill_null(0), rows).round(6), dtype=pl.Float64
    )


def _run_before(action: str) -> pl.Expr:
    """Unbroken periods of an action just before each row. Each shift ends in an `end` row."""
    row = pl.int_range(pl.len())
    last_other = pl.when(pl.col("action") != action).then(row).forward_fill().fill_null(-1)
    return (row - last_other).shift(fill_value=0)
