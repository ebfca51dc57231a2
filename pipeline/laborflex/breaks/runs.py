"""A bucket's trips as runs of work, and what cuts a vehicle's runs into shifts."""

from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING

import polars as pl

from laborflex.breaks.online import with_sessions
from laborflex.breaks.shifts import mark_runs
from laborflex.breaks.stops import open_at_depots
from laborflex.breaks.zones import CityMap
from laborflex.config.schema import Shifts
from laborflex.engine.stage import Job
from laborflex.store.schemas import POINTS
from laborflex.store.tables import Table

if TYPE_CHECKING:
    from laborflex.breaks.handovers import Habits
    from laborflex.breaks.vehicles import Splitter

_TRIP_COLUMNS = ["driver_id", "pickup_at", "dropoff_at", *POINTS, "fare", "flag", "flags"]


def uses_stops(tables: dict[str, Table]) -> bool:
    """Sessions outrank them."""
    return "stops" in tables and "sessions" not in tables


def splitter_of(job: Job, city: CityMap) -> "Splitter | None":
    """None where ids are drivers, whose runs are their shifts. It needs a compiler, so is late."""
    if job.summaries["ingest"].facts["unit"] != "vehicle":
        return None
    from laborflex.breaks.vehicles import Splitter

    has_depots = uses_stops(job.tables) and job.tables["depots"].rows() > 0
    splitter = Splitter(job.config.shifts, city, has_depots and job.config.shifts.split == "depots")
    if job.config.shifts.split == "longest_gap":
        return splitter
    learn, buckets = partial(_habits, job.tables, splitter), job.tables["trips"].buckets
    return replace(
        splitter, habits=reduce(add, job.workers.map(learn, buckets, "finding handovers"))
    )


def _habits(tables: dict[str, Table], splitter: "Splitter", bucket: int) -> "Habits":
    return splitter.habits_in(runs_of(tables, splitter.rules, splitter, bucket))


def runs_of(
    tables: dict[str, Table], rules: Shifts, splitter: "Splitter | None", bucket: int
) -> pl.DataFrame:
    columns = [*_TRIP_COLUMNS, "silent_minutes"] if "stops" in tables else _TRIP_COLUMNS
    trips = tables["trips"].bucket(bucket, columns).with_columns(is_trip=True)
    if "sessions" in tables:
        trips = with_sessions(trips, tables["sessions"].bucket(bucket))
    trips = mark_runs(trips, rules)
    if splitter and splitter.has_depots:
        return open_at_depots(trips, tables["stops"].bucket(bucket))
    return trips
