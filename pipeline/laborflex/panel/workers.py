"""The `workers` panel: each driver's mean week."""

import polars as pl

from laborflex.panel.calendar import Calendar

_WEEK = 168


def workers(
    active: pl.DataFrame, driver_ids: pl.Series, calendar: Calendar, share: float
) -> pl.DataFrame:
    """Over the ordinary hours from a driver's first date to the last, if they make a week."""
    hours = calendar.hours.filter(pl.col("left_out").is_null())
    seconds, hour = pl.max_horizontal("working", "hired"), pl.col("hour_of_week") % 24
    pay = (
        share * pl.col("fares").filter("clean").sum() + pl.col("subsidies").filter("clean").sum()
    ) / 1e6
    rows = (
        active.join(hours.select("hour", "date", "hour_of_week"), on="hour")
        .group_by("driver")
        .agg(
            first=pl.min("date"),
            last=pl.max("date"),
            total=seconds.sum() / 3600,
            wage=3600 * pay / seconds.filter("clean").sum(),
            night_share=seconds.filter(~hour.is_between(6, 17)).sum() / seconds.sum(),
        )
        .sort("driver")
    )
    dates = hours["date"]
    weeks = (
        dates.search_sorted(rows["last"], "right") - dates.search_sorted(rows["first"], "left")
    ) / _WEEK
    return rows.select(
        worker_id=driver_ids.gather(rows["driver"]).cast(pl.String),
        hours=pl.col("total") / weeks,
        wage=pl.when(pl.col("wage").is_finite(), pl.col("wage") > 0).then("wage"),
        other_income=pl.zeros(pl.len()),
        night_share="night_share",
        weeks=weeks,
    ).filter(pl.col("weeks") >= 1, pl.col("hours") > 0)
