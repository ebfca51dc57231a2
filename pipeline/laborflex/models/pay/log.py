"""What holds for every bucket of a log: its calendar, where its pay comes from, and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import polars as pl

from laborflex.config.schema import Shifts
from laborflex.engine.stage import Job
from laborflex.models.pay.calendar import Calendar
from laborflex.models.pay.settings import Pay
from laborflex.store.tables import Table

# The log's own column, a stated share of fares, whole fares, or nothing.
PaySource = Literal["log", "share", "fares", "none"]


@dataclass(frozen=True)
class Log:
    tables: Mapping[str, Table]
    calendar: Calendar
    trip_columns: tuple[str, ...]
    pay_source: PaySource
    driver_share: float
    max_hourly: float
    max_mph: float
    clock_minutes: int
    in_turn: bool
    """Whether trips overlap only because their pickups are rounded."""
    shift_rules: Shifts
    break_rule: str
    break_minutes: float

    @classmethod
    def of(cls, job: Job) -> Self:
        config, trips = job.config, job.tables["trips"]
        columns = tuple(pl.read_parquet_schema(trips.files[0]))
        clock_minutes = job.summaries["ingest"].facts["clock_minutes"]
        return cls(
            tables=job.tables,
            calendar=Calendar.of(job.tables["shifts"]),
            trip_columns=columns,
            pay_source=_pay_source(job, columns),
            driver_share=config.hours.driver_share,
            max_hourly=config.section(Pay).amount("max_hourly", job.money.scale),
            max_mph=config.ingest.max_mph,
            clock_minutes=clock_minutes,
            in_turn=clock_minutes > 0 and not config.ingest.shared_rides,
            shift_rules=config.shifts,
            break_rule=job.summaries["breaks"].facts["rule"],
            break_minutes=config.breaks.min_minutes,
        )

    @property
    def buckets(self) -> range:
        return self.tables["shifts"].buckets

    @property
    def has_sessions(self) -> bool:
        return self.break_rule == "sessions"


def _pay_source(job: Job, columns: tuple[str, ...]) -> PaySource:
    if "estimate-pay" in job.summaries:
        return job.summaries["estimate-pay"].facts["pay_source"]
    if "driver_pay" in columns:
        return "log"
    if job.summaries["ingest"].facts["fare_source"] == "none":
        return "none"
    return "share" if "driver_share" in job.config.hours.model_fields_set else "fares"
