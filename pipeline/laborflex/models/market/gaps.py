"""Appendix D.3: for the market, a gap between trips is a search unless it is over 45 minutes."""

import polars as pl

from laborflex.models.market.vehicles import clock_hour

_HOUR = 3600


def with_short_breaks_as_search(
    hours: pl.DataFrame, gaps: pl.LazyFrame, longest_minutes: float
) -> pl.DataFrame:
    """The break rule takes slow searches for breaks, which makes passengers seem more.

    A break runs from its gap's start. It is an hour at most here, so it touches two clock hours.
    Time that sessions show as offline stays a break.
    """
    start = pl.col("start_at")
    rest = (60 * pl.col("break_minutes")).round().cast(pl.Int64)
    within = pl.min_horizontal(rest, _HOUR - start.dt.replace_time_zone(None).dt.epoch("s") % _HOUR)
    short = gaps.filter(
        "is_break",
        pl.col("drive_source").cast(pl.String).ne_missing("offline"),
        (pl.col("end_at") - start).dt.total_seconds() <= 60 * longest_minutes,
    )
    parts = (
        short.select(clock=clock_hour(start) + later, seconds=seconds)
        for later, seconds in enumerate([within, rest - within])
    )
    added = pl.concat(parts).group_by("clock").sum().collect()
    seconds = pl.col("seconds").fill_null(0)
    return (
        hours.with_columns(clock=clock_hour(pl.col("hour_at")))
        .join(added, on="clock", how="left", maintain_order="left")
        .with_columns(
            pl.col("cabs") + seconds / _HOUR,
            pl.col("search_minutes") + seconds / 60 / pl.col("trips"),
        )
        .drop("clock", "seconds")
    )
