"""Shifts and breaks where sessions say when drivers were online. Offline time is break."""

import polars as pl

from laborflex.city.clock import minutes_between


def with_sessions(trips: pl.DataFrame, sessions: pl.DataFrame) -> pl.DataFrame:
    """Trips and sessions in one order of time. `is_trip` tells them apart."""
    spells = sessions.select("driver_id", pickup_at="start_at", dropoff_at="end_at", is_trip=False)
    return pl.concat([trips, spells], how="diagonal").sort(
        "driver_id", "pickup_at", "is_trip", maintain_order=True
    )


def offline_gaps(spells: pl.DataFrame, shifts: pl.DataFrame, shortest: float) -> pl.DataFrame:
    """A row of `gaps` for each time within a shift that the driver was neither online nor hired.

    Apps drop out, and drivers go offline to dodge a request. Under `shortest` minutes it is work.
    """
    earlier_trips = pl.col("is_trip").cum_sum().over("shift") - pl.col("is_trip")
    minutes = minutes_between("start_at", "end_at")
    return (
        spells.select(
            "shift",
            start_at=pl.col("free_at").shift().over("shift"),
            end_at="pickup_at",
            next_trip=earlier_trips,
            excluded=shifts["excluded"].gather(spells["shift"]),
        )
        .filter(minutes > 0, minutes >= shortest)
        .with_columns(
            drive_minutes=0.0,
            drive_source=pl.lit("offline"),
            threshold_minutes=shortest,
            is_break=True,
            break_minutes=minutes,
            search_source=pl.lit("offline"),
            **dict.fromkeys(("zone", "at_airport", "search_minutes")),
        )
    )
