"""Which shifts the estimates use (Schmidt §3.5)."""

import polars as pl

from laborflex.city.clock import WINDOW_MINUTES, minutes_between
from laborflex.city.windows import rental_window
from laborflex.config.schema import Sample, Shifts
from laborflex.numerics.exact import exact_sum


def for_log(rules: Sample, dates: pl.Series, unit: str, horizon_hours: float | None) -> Sample:
    """The paper's rules are for a year of drivers in windows. Those not set follow the log.

    There is a `horizon_hours` where the log has no windows.
    """
    fitting: dict[str, float] = {"min_shifts": rules.min_shifts * min(dates.n_unique(), 365) // 365}
    if horizon_hours or unit == "vehicle":
        fitting["min_window_share"] = 0
    if horizon_hours:
        # With no lease to pay off, a short shift is as ordinary as a long one.
        fitting |= {"min_hours": 0, "max_hours": max(horizon_hours, rules.min_hours)}
    unset = {name: value for name, value in fitting.items() if name not in rules.model_fields_set}
    return rules.model_copy(update=unset)


def leave_out(shifts: pl.DataFrame, rules: Sample, windows: Shifts) -> pl.DataFrame:
    """Add `left_out`: the first setting that keeps a shift out of the sample, or null."""
    minutes = minutes_between("start_at", "end_at")
    window_share = _window_share(shifts, windows)
    reason = (
        pl.when(pl.col("cut").is_not_null() & (not rules.keep_cut))
        .then(pl.lit("sample.keep_cut"))
        .when(~pl.col("window_date").dt.weekday().is_in(rules.weekday_numbers))
        .then(pl.lit("sample.weekdays"))
        .when(minutes < 60 * rules.min_hours)
        .then(pl.lit("sample.min_hours"))
        .when(minutes > 60 * rules.max_hours)
        .then(pl.lit("sample.max_hours"))
        .when(pl.lit(window_share) < rules.min_window_share)
        .then(pl.lit("sample.min_window_share"))
    )
    too_few = pl.col("left_out").is_null().sum().over("driver") < rules.min_shifts
    return shifts.with_columns(left_out=reason).with_columns(
        pl.coalesce("left_out", pl.when(too_few).then(pl.lit("sample.min_shifts")))
    )


def _window_share(shifts: pl.DataFrame, windows: Shifts) -> pl.Series:
    """The share of all the driver's shift time that lies in windows of this shift's type."""

    def time_in_own_windows(until: pl.Expr) -> pl.Expr:
        days, rest = until // (2 * WINDOW_MINUTES), until % (2 * WINDOW_MINUTES)
        return days * WINDOW_MINUTES + rest.clip(upper_bound=WINDOW_MINUTES)

    # By the clock, since `window_minutes` is not where the log has no windows.
    *_, into_window = rental_window(shifts["start_at"], windows)
    shifts = shifts.with_columns(start=into_window, minutes=minutes_between("start_at", "end_at"))
    start, minutes = pl.col("start"), pl.col("minutes")
    own = time_in_own_windows(start + minutes) - time_in_own_windows(start)
    is_day = pl.col("shift_type") == "day"
    times = shifts.select(
        "driver",
        "shift_type",
        by_day=pl.when(is_day).then(own).otherwise(minutes - own),
        all=minutes,
    )
    by_day, total = (exact_sum(pl.col(name)).over("driver") for name in ("by_day", "all"))
    day_share = (by_day / total).fill_nan(0.5)
    share = pl.when(is_day).then(day_share).otherwise(1 - day_share)
    return times.select(share.round(9).clip(0, 1)).to_series()
