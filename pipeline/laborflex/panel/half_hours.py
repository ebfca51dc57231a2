"""Each shift as a sequence of half-hour decisions (Schmidt §3.4)."""

import numpy as np
import polars as pl

from laborflex.config.schema import Panel
from laborflex.numerics.arrays import Floats, Integers
from laborflex.numerics.compiled import kernel
from laborflex.panel.bucket import MINUTE, Work
from laborflex.panel.earnings import PERIOD_MINUTES
from laborflex.store.schemas import BINS, as_enum

_PERIOD = PERIOD_MINUTES * MINUTE
_ACTIONS = pl.Series(["work", "break", "end"], dtype=pl.Enum(["work", "break", "end"]))
_WORK, _BREAK, _END = range(3)


def decisions(work: Work, rules: Panel) -> tuple[Integers, pl.DataFrame]:
    """The number of periods in each shift, and what was done in each. Excluded shifts have none."""
    whole, over = np.divmod(work.end - work.start, _PERIOD)
    last = np.maximum(whole + (over / MINUTE >= rules.end_minutes), 1)
    counts = np.where(work.is_clean, last + 1, 0)
    first_row = np.r_[0, counts.cumsum()]
    rest, fares = _sums_by_period(work, first_row)
    steps = _steps(first_row, rest.round(6), float(rules.break_minutes))
    rows = pl.DataFrame(
        dict(zip(("period", "action", "work_run", "break_run"), steps, strict=True))
    )
    return counts, rows.with_columns(action=_ACTIONS.gather(rows["action"]), fares=fares.round(6))


@kernel
def _sums_by_period(work: Work, first_row: Integers) -> tuple[Floats, Floats]:
    """Minutes of rest, and the fares of the trips that start there."""
    rests, fares = np.zeros(first_row[-1]), np.zeros(first_row[-1])
    for shift in range(len(work.start)):
        for trip in range(work.first_trip[shift], work.first_trip[shift + 1]):
            row = first_row[shift] + (work.pickup[trip] - work.start[shift]) // _PERIOD
            if row < first_row[shift + 1] and not np.isnan(work.fare[trip]):
                fares[row] += work.fare[trip]
    for rest, shift in enumerate(work.rest_shift):
        begins = (work.rest_start[rest] - work.start[shift]) / MINUTE
        ends = begins + work.rest_minutes[rest]
        stop = min(int(ends // PERIOD_MINUTES) + 1, first_row[shift + 1] - first_row[shift])
        for period in range(int(begins // PERIOD_MINUTES), stop):
            opens = period * PERIOD_MINUTES
            rests[first_row[shift] + period] += min(ends, opens + PERIOD_MINUTES) - max(
                begins, opens
            )
    return rests, fares


@kernel
def _steps(first_row: Integers, rest: Floats, break_minutes: float) -> Integers:
    """Each row's period and action, and the unbroken periods of work and of break before it."""
    steps = np.zeros((4, len(rest)), np.int32)
    for shift in range(len(first_row) - 1):
        work_run = break_run = 0
        for period, row in enumerate(range(first_row[shift], first_row[shift + 1])):
            action = _BREAK if period > 0 and rest[row] > break_minutes else _WORK
            steps[0, row] = period
            steps[1, row] = _END if row == first_row[shift + 1] - 1 else action
            steps[2, row], steps[3, row] = work_run, break_run
            work_run = work_run + 1 if action == _WORK else 0
            break_run = break_run + 1 if action == _BREAK else 0
    return steps  # type: ignore[return-value]


def half_hours(
    shifts: pl.DataFrame, rows: pl.DataFrame, market: pl.DataFrame | None
) -> pl.DataFrame:
    """The `rows` of `decisions` with their shifts, which carry `left_out` and count `periods`."""
    owners = shifts.select(
        as_enum(shifts["driver_id"]),
        as_enum(shifts["shift_type"]),
        "shift_id",
        "start_at",
        in_sample=pl.col("left_out").is_null(),
        slot=(pl.col("window_minutes") // PERIOD_MINUTES).cast(pl.Int32),
    )[np.arange(shifts.height, dtype=np.uint32).repeat(shifts["periods"].to_numpy())]
    starts = owners["start_at"].to_physical() + rows["period"].cast(pl.Int64) * _PERIOD
    rows = rows.hstack(owners).with_columns(
        slot=pl.col("slot") + pl.col("period"), start_at=starts.cast(shifts["start_at"].dtype)
    )
    # No fares means no market.
    if market is None:
        return rows.with_columns(earnings_bin=None, fares=None)
    if not market["earnings_bin"].count():
        return rows.with_columns(earnings_bin=None)
    return rows.with_columns(earnings_bin=_bins_at(starts.to_numpy() // MINUTE, market))


def _bins_at(minutes: Integers, market: pl.DataFrame) -> Integers:
    """With nobody working in the next half hour, nothing departs from the usual."""
    known = market["minute_at"].to_physical().to_numpy() // MINUTE
    bins = np.full(known[-1] - known[0] + 3, BINS // 2, np.int8)
    bins[known - known[0] + 1] = market["earnings_bin"].to_numpy()
    found: Integers = bins.take(minutes - known[0] + 1, mode="clip")
    return found
