"""Each shift as a sequence of half-hour decisions (Schmidt §3.4)."""

from datetime import timedelta

import polars as pl

from laborflex.config.schema import Panel
from laborflex.expressions import exact_sum, minutes_between
from laborflex.panel.market import BINS, PERIOD_MINUTES

_KEY = ["shift_id", "period"]


def half_hours(
    shifts: pl.DataFrame,
    gaps: pl.DataFrame,
    trips: pl.DataFrame,
    market: pl.DataFrame | None,
    rules: Panel,
) -> pl.DataFrame:
    """`shifts` carries `left_out` and `trips` carries `shift_id`. No fares means no `market`."""
    minutes = minutes_between("start_at", "end_at")
    runs_on = minutes % PERIOD_MINUTES >= rules.end_minutes
    last = (_period(minutes) + runs_on).clip(lower_bound=1)
    period = pl.col("period")
    starts = shifts.select("shift_id", shift_start="start_at")
    rows = (
        shifts.select(
            "driver_id",
            "shift_id",
            "shift_type",
            "start_at",
            "window_minutes",
            in_sample=pl.col("left_out").is_null(),
            last=last,
            period=pl.int_ranges(0, last + 1),
        )
        .explode("period")
        .join(_rest_by_period(gaps, starts), on=_KEY, how="left", maintain_order="left")
        .join(_fares_by_period(trips, starts), _KEY, "left", maintain_order="left")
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
        return rows.with_columns(earnings_bin=None)
    minute = pl.col("start_at").dt.epoch("s") // 60
    bins = market.select("earnings_bin", minute=pl.col("minute_at").dt.epoch("s") // 60)
    return (
        rows.with_columns(minute=minute)
        .join(bins, on="minute", how="left", maintain_order="left")
        # With nobody working in the next half hour, nothing departs from the usual.
        .with_columns(pl.col("earnings_bin").fill_null(BINS // 2), pl.col("fares").fill_null(0))
    )


def _period(minutes: pl.Expr) -> pl.Expr:
    return (minutes // PERIOD_MINUTES).cast(pl.Int64)


def _rest_by_period(gaps: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """A break fills the first `break_minutes` of its gap."""
    begins, ends = pl.col("begins"), pl.col("begins") + pl.col("break_minutes")
    opens = pl.col("period") * PERIOD_MINUTES
    overlap = pl.min_horizontal(ends, opens + PERIOD_MINUTES) - pl.max_horizontal(begins, opens)
    return (
        gaps.filter("is_break")
        .join(starts, on="shift_id")
        .select("shift_id", "break_minutes", begins=minutes_between("shift_start", "start_at"))
        .with_columns(period=pl.int_ranges(_period(begins), _period(ends) + 1))
        .explode("period")
        .group_by(_KEY)
        .agg(rest=exact_sum(overlap))
    )


def _fares_by_period(trips: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    period = _period(minutes_between("shift_start", "pickup_at"))
    return (
        trips.join(starts, on="shift_id")
        .group_by("shift_id", period=period)
        .agg(fares=exact_sum(pl.col("fare")))
    )


def _run_before(action: str) -> pl.Expr:
    """Unbroken periods of an action just before each row. Each shift ends in an `end` row."""
    row = pl.int_range(pl.len())
    last_other = pl.when(pl.col("action") != action).then(row).forward_fill().fill_null(-1)
    return (row - last_other).shift(fill_value=0)
