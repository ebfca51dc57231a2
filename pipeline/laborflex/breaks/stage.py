"""The `breaks` stage: survey each bucket, pool what the whole market shows, then classify."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from laborflex.breaks.coverage import Coverage, hourly_totals
from laborflex.breaks.rules import classify
from laborflex.breaks.search import SearchTimes, search_totals
from laborflex.breaks.shifts import find_gaps, number_shifts, summarise_shifts
from laborflex.breaks.summary import check_shifts_remain, summarise
from laborflex.breaks.zones import CityMap
from laborflex.config.schema import Breaks, Config
from laborflex.expressions import exact_sum
from laborflex.files.text import existing_file
from laborflex.results import Summary
from laborflex.routing.estimate import DriveEstimate, trip_totals
from laborflex.stage import Job, Stage
from laborflex.store.schemas import POINTS
from laborflex.store.tables import Table, TableFolder

_TRIP_COLUMNS = ["driver_id", "pickup_at", "dropoff_at", *POINTS, "fare", "flag", "flags"]


@dataclass(frozen=True)
class _Survey:
    drivers: pl.DataFrame
    search: pl.DataFrame
    drives: pl.DataFrame
    hours: pl.DataFrame


@dataclass(frozen=True)
class _Market:
    first_shift_ids: pl.DataFrame
    search: SearchTimes
    drives: DriveEstimate | None
    coverage: Coverage


def describe(config: Config) -> Stage:
    return Stage(
        name="breaks",
        command=("breaks",),
        build=_build,
        settings=("city.airports", "city.core", "shifts", "zones", "breaks"),
        upstream=("ingest",),
        files=(existing_file(config.zones.file),) if config.zones.file else (),
    )


def _build(job: Job) -> Summary:
    trips = job.tables["trips"]
    city = CityMap.of(job.config)
    is_vehicle = job.summaries["ingest"].facts["unit"] == "vehicle"
    survey = partial(_survey, job.tables, city, job.config, is_vehicle, job.scratch)
    market = _pool(job.workers.run(survey, trips.buckets, "finding shifts"), city, job.config)
    finish = partial(_classify, market, job.config.breaks, job.scratch, job.output)
    job.workers.run(finish, trips.buckets, "finding breaks")
    job.output.write("search_times", market.search.cells.drop("zone_code"))
    check_shifts_remain(job.output.table("shifts"))
    return summarise(job.output, job.config, market.coverage.outage_hours.len())


def _survey(
    tables: dict[str, Table],
    city: CityMap,
    config: Config,
    is_vehicle: bool,
    scratch: TableFolder,
    bucket: int,
) -> _Survey:
    lost = (
        tables["rejected"].bucket(bucket).remove(reason="duplicate").select("driver_id", "trip_at")
    )
    trips = number_shifts(
        tables["trips"].bucket(bucket, _TRIP_COLUMNS), config.shifts, is_vehicle=is_vehicle
    )
    shifts = summarise_shifts(trips, lost, config.shifts)
    gaps = find_gaps(trips, shifts, city)
    scratch.write("open_shifts", shifts, bucket)
    scratch.write("open_gaps", gaps, bucket)
    return _Survey(
        drivers=shifts.group_by("driver_id").agg(
            pl.min("start_at"), pl.max("end_at"), shifts=pl.len().cast(pl.Int64)
        ),
        search=search_totals(gaps, config.breaks),
        drives=trip_totals(trips),
        hours=hourly_totals(trips),
    )


def _pool(surveys: list[_Survey], city: CityMap, config: Config) -> _Market:
    drivers = pl.concat(survey.drivers for survey in surveys).sort("driver_id")
    span = pl.concat([drivers["start_at"].bottom_k(1), drivers["end_at"].top_k(1)])
    drives = pl.concat(survey.drives for survey in surveys)
    return _Market(
        # Shifts are numbered from 1 in order of driver and time, whatever the buckets.
        first_shift_ids=drivers.select(
            "driver_id", first_id=pl.col("shifts").cum_sum() - pl.col("shifts") + 1
        ),
        search=SearchTimes.fit(pl.concat(survey.search for survey in surveys), config.breaks, city),
        drives=DriveEstimate.fit(drives) if config.breaks.router == "estimate" else None,
        coverage=Coverage.fit(pl.concat(survey.hours for survey in surveys), span, config.shifts),
    )


def _classify(
    market: _Market, rules: Breaks, scratch: TableFolder, output: TableFolder, bucket: int
) -> None:
    shifts = (
        scratch.table("open_shifts")
        .bucket(bucket)
        .join(market.first_shift_ids, on="driver_id", maintain_order="left")
        .with_columns(
            shift_id=pl.col("first_id") + pl.int_range(pl.len()).over("driver_id"),
            cut=market.coverage.cut(),
        )
    )
    gaps = market.search.attach(scratch.table("open_gaps").bucket(bucket))
    drive = pl.lit(None, dtype=pl.Float64)
    if market.drives:
        drive = pl.lit(market.drives.minutes(gaps["miles"], gaps["hour_of_week"] % 24))
    gaps = gaps.with_columns(
        *shifts.select("driver_id", "shift_id")[gaps["shift"]],
        drive_minutes=drive.fill_null(0),
        drive_source=pl.when(drive.is_null()).then(pl.lit("none")).otherwise(pl.lit("estimate")),
    )
    gaps = classify(gaps, rules)
    rest = gaps.group_by("shift_id").agg(exact_sum(pl.col("break_minutes")))
    shifts = shifts.join(rest, on="shift_id", how="left", maintain_order="left")
    output.write("shifts", shifts.with_columns(pl.col("break_minutes").fill_null(0)), bucket)
    output.write("gaps", gaps, bucket)
