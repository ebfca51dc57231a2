"""The `hours` panel (Chen, Chevalier, Rossi and Oehlsen §3)."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from laborflex.city.clock import week_of
from laborflex.city.subsidies import subsidy_at
from laborflex.config.schema import Hours
from laborflex.numerics.exact import exact_sum, millionths
from laborflex.numerics.grouped import sums_by
from laborflex.panel.calendar import Calendar

_ROWS_A_BATCH = 1_000_000
_WEEK = 168


def usual_searches(search_times: pl.DataFrame) -> dict[int, float]:
    """The city's mean search in seconds, by hour of the day. Empty if the log shows none."""
    cells = search_times.filter(pl.col("gaps") > 0).drop_nulls("search_minutes")
    if cells.is_empty():
        return {}
    mean = 60 * exact_sum(pl.col("gaps") * pl.col("search_minutes")) / pl.sum("gaps")
    by_hour = cells.group_by(pl.col("hour_of_week") % 24).agg(mean)
    return dict.fromkeys(range(24), cells.select(mean).item()) | dict(by_hour.rows())


def with_wages(
    activity: pl.DataFrame, rules: Hours, pay_scale: float, *, has_sessions: bool
) -> pl.DataFrame:
    """Add whether each hour counts as `worked`, and then its `wage` in millionths, if trusted."""
    measure = rules.active or ("working" if has_sessions else "hired")
    pay = (rules.driver_share * pl.col("fares") + pl.col("subsidies")) / 1e6
    wage = 3600 * pay / (pl.max_horizontal("working", "hired") + pl.col("unseen_search") / 1e6)
    cap = rules.amount("max_wage", pay_scale)
    is_trusted = pl.col("worked") & pl.col("clean")
    return activity.with_columns(
        worked=pl.col(measure) >= 60 * rules.active_minutes, wage=wage
    ).with_columns(
        wage=pl.when(is_trusted).then(millionths(pl.col("wage").clip(upper_bound=cap))),
        is_capped=is_trusted & (pl.col("wage") > cap),
    )


def wage_totals(worked: pl.DataFrame) -> pl.DataFrame:
    wage = pl.col("wage")
    rows = worked.select("hour", total=wage, count=wage.is_not_null(), capped="is_capped")
    return sums_by(rows, "hour")


def hours_batches(
    worked: pl.DataFrame,
    driver_ids: pl.Series,
    wages: pl.DataFrame | None,
    calendar: Calendar,
    subsidies: pl.DataFrame | None,
    rules: Hours,
) -> Iterator[pl.DataFrame]:
    """The panel's rows for a few drivers at a time. `wages` has the city's `wage_totals`."""
    hours = calendar.hours.filter(pl.col("left_out").is_null()).with_row_index("row")
    middle = hours["hour_at"] + timedelta(minutes=30)
    hours = hours.with_columns(subsidy=subsidy_at(middle, subsidies))
    if wages is not None:
        hours = hours.join(wages, on="hour", how="left", maintain_order="left").fill_null(0)
    worked = worked.join(hours.select("hour", "row", "date", "hour_of_week"), on="hour")
    spans = (
        worked.group_by("driver")
        .agg(
            first=pl.min("date"),
            last=pl.max("date"),
            in_sample=week_of(pl.col("date")).n_unique() >= rules.min_active_weeks,
        )
        .sort("driver")
    )
    spans = spans.with_columns(
        first=hours["date"].search_sorted(spans["first"], "left").cast(pl.Int64),
        last=hours["date"].search_sorted(spans["last"], "right").cast(pl.Int64),
    ).with_columns(batch=(pl.col("last") - pl.col("first")).cum_sum() // _ROWS_A_BATCH)
    for batch in spans.partition_by("batch") or [spans]:
        own = worked.join(batch.with_row_index("place"), on="driver")
        yield _rows(batch, own, hours, driver_ids)


def _rows(
    spans: pl.DataFrame, worked: pl.DataFrame, hours: pl.DataFrame, driver_ids: pl.Series
) -> pl.DataFrame:
    first, sizes = spans["first"].to_numpy(), (spans["last"] - spans["first"]).to_numpy()
    offsets, place = (
        sizes.cumsum() - sizes - first,
        np.arange(spans.height, dtype=np.uint32).repeat(sizes),
    )
    row = np.arange(len(place)) - offsets.repeat(sizes)
    is_worked, at = (
        np.zeros(len(row), dtype=np.bool_),
        offsets[worked["place"]] + worked["row"].to_numpy(),
    )
    is_worked[at] = True
    drivers = spans.select(driver_ids.gather(spans["driver"]), "in_sample")[place]
    rows = drivers.hstack(hours.select("hour_at", "subsidy")[row]).with_columns(worked=is_worked)
    if "total" not in hours:
        return rows.with_columns(expected_wage=None, wage_imputed=None)
    own = np.array([worked["wage"].fill_null(0), worked["wage"].is_not_null()], dtype=np.float64)
    city = np.array([hours["total"], hours["count"]], dtype=np.float64)
    total, count = (amounts.take(row) for amounts in city)
    total[at] -= own[0]
    count[at] -= own[1]
    is_imputed, like = count == 0, hours["hour_of_week"].to_numpy()
    imputed = np.flatnonzero(is_imputed)
    # Where no other driver worked, their mean for that hour of the week stands in, or for any hour.
    usual = np.array([np.bincount(like, amounts, _WEEK) for amounts in city])[:, None, :]
    cell = _WEEK * place[at].astype(np.int64) + like[row[at]]
    mine = np.array([np.bincount(cell, amounts, _WEEK * spans.height) for amounts in own])
    usual = usual - mine.reshape(2, -1, _WEEK)
    usual = np.where(usual[1] > 0, usual, usual.sum(axis=2, keepdims=True))
    total[imputed], count[imputed] = usual[:, place[imputed], like[row[imputed]]]
    wage = np.divide(total, 1e6 * count, out=np.full(len(row), np.nan), where=count > 0)
    return rows.with_columns(
        expected_wage=pl.Series(wage.round(4), nan_to_null=True), wage_imputed=is_imputed
    )
