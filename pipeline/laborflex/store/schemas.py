"""The columns of the tables that stages hand to each other. docs/tables.md describes them."""

import numpy as np
import polars as pl

# Times keep the zone that they come with.
TIME = None
Columns = dict[str, type[pl.DataType] | None]

POINTS = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
# `trips` has these only where the log does.
EXTRAS = ("driver_pay", "accepted_at")
# Rows that are rejected for these reasons leave no hole in a shift.
# A lost ping only lengthens a silence, which has its own flag.
PING_REASONS = (
    *("malformed_ping", "ping_without_id", "ping_without_time", "ping_without_flag"),
    *("ping_in_clock_change", "stray_ping", "duplicate", "simultaneous_ping"),
)
NO_LOSS = ("cancelled", *PING_REASONS)
# One lost ping hides no trip, but a clock change takes all of a cab's for two hours.
HIDES_NO_TRIP = tuple(reason for reason in NO_LOSS if reason != "ping_in_clock_change")
# Cleaning that removes more than this share is warned of.
MUCH_REMOVED = 0.1
# Of shifts and gaps. Other excluded shifts were still worked, but these have a wrong date.
IS_STRAY = pl.col("excluded").eq_missing("stray_date")
# The number of values that half_hours.earnings_bin takes.
BINS = 8
_SHIFT: Columns = {"driver_id": pl.String, "shift_id": pl.Int64}
_SPAN: Columns = {"start_at": TIME, "end_at": TIME}

SCHEMAS: dict[str, Columns] = {
    "trips": {
        "driver_id": pl.String,
        "vehicle_id": pl.String,
        "pickup_at": TIME,
        "dropoff_at": TIME,
        **dict.fromkeys((*POINTS, "fare", "tip", "miles"), pl.Float64),
        "flag": pl.String,
        "flags": pl.String,
    },
    "rejected": {
        "file": pl.String,
        "line": pl.Int64,
        "reason": pl.String,
        "driver_id": pl.String,
        "trip_at": TIME,
    },
    "stops": {
        "driver_id": pl.String,
        **_SPAN,
        "lon": pl.Float64,
        "lat": pl.Float64,
        "kind": pl.String,
        "ends_in_fare": pl.Boolean,
        "pings": pl.Int64,
    },
    "shifts": {
        **_SHIFT,
        **_SPAN,
        "trips": pl.Int64,
        "earnings": pl.Float64,
        "break_minutes": pl.Float64,
        "shift_type": pl.String,
        "excluded": pl.String,
        "cut": pl.String,
        "window_date": pl.Date,
        "window_minutes": pl.Float64,
    },
    "gaps": {
        **_SHIFT,
        **_SPAN,
        "drive_minutes": pl.Float64,
        "drive_source": pl.String,
        "threshold_minutes": pl.Float64,
        "is_break": pl.Boolean,
        "break_minutes": pl.Float64,
        "next_trip": pl.Int32,
        "zone": pl.String,
        "at_airport": pl.Boolean,
        "search_minutes": pl.Float64,
        "search_source": pl.String,
        "excluded": pl.String,
        "break_probability": pl.Float64,
    },
    "shift_stops": {
        **_SHIFT,
        **_SPAN,
        "kind": pl.String,
        "ends_in_fare": pl.Boolean,
        "is_break": pl.Boolean,
        "next_trip": pl.Int32,
        "excluded": pl.String,
    },
    "half_hours": {
        **_SHIFT,
        "shift_type": pl.String,
        **dict.fromkeys(("period", "slot", "work_run", "break_run", "earnings_bin"), pl.Int32),
        "action": pl.String,
        "in_sample": pl.Boolean,
        "start_at": TIME,
        "fares": pl.Float64,
    },
    "hours": {
        "driver_id": pl.String,
        "hour_at": TIME,
        "worked": pl.Boolean,
        "expected_wage": pl.Float64,
        "wage_imputed": pl.Boolean,
        "in_sample": pl.Boolean,
        "subsidy": pl.Float64,
    },
}


def conform(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Put a table's columns in their published order and types. Text may stay an Enum."""
    if table not in SCHEMAS:
        return frame
    published = [
        pl.col(name) if kind is TIME or frame.schema[name] == pl.Enum else pl.col(name).cast(kind)
        for name, kind in SCHEMAS[table].items()
    ]
    extras = [n for n in (*EXTRAS, "silent_minutes") if n in frame] if table == "trips" else []
    return frame.select(*published, *extras)


def as_enum(words: pl.Series) -> pl.Series:
    """To repeat on many rows, where it costs no more than a small number."""
    return words.cast(pl.Enum(words.drop_nulls().unique(maintain_order=True)))


def has_flag(flags: pl.Series, *names: str) -> pl.Series:
    """Whether each trip has any of these. Few have a flag, and only theirs are searched."""
    rows = flags.is_not_null().arg_true()
    found = flags.gather(rows).str.contains_any(list(names))
    return pl.repeat(False, flags.len(), eager=True).scatter(rows, found)


def shifts_of_trips(shifts: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """A row for each of a bucket's trips, which are in the order of its shifts."""
    return shifts.select(columns)[np.arange(shifts.height).repeat(shifts["trips"])]


def gaps_before(trips: pl.DataFrame) -> pl.Series:
    """Each trip's row among the same shifts' gaps. Every trip but a shift's first follows one."""
    follows = pl.col("shift_id") == pl.col("shift_id").shift()
    return trips.select(pl.when(follows).then(follows.cum_sum() - 1)).to_series()
