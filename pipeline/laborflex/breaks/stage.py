"""The `breaks` stage: survey each bucket, pool what the whole market shows, then classify."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING

import polars as pl

from laborflex.breaks.coverage import Coverage
from laborflex.breaks.driving import route_gaps, with_drives
from laborflex.breaks.lengths import (
    count_lengths,
    lengths_table,
    search_facts,
    with_length_rows,
    with_probabilities,
)
from laborflex.breaks.online import offline_gaps
from laborflex.breaks.rules import classify
from laborflex.breaks.runs import runs_of, splitter_of, uses_stops
from laborflex.breaks.search import SearchTimes, search_totals
from laborflex.breaks.shifts import find_gaps, number_shifts, summarise_shifts
from laborflex.breaks.stops import rule_accuracy, with_stops, within_shifts
from laborflex.breaks.summary import check_shifts_remain, summarise
from laborflex.breaks.windows import Windows
from laborflex.breaks.zones import CityMap
from laborflex.city.clock import hour_number, minutes_between
from laborflex.city.outages import find_outages, hourly_totals, outage_hours
from laborflex.config.schema import Breaks, Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import InputError
from laborflex.files.paths import existing_file
from laborflex.numerics.arrays import Floats
from laborflex.numerics.exact import millionths
from laborflex.numerics.grouped import sums_by
from laborflex.results import Summary, counted
from laborflex.routing.congestion import fit_congestion, sample_trips, thin
from laborflex.routing.estimate import DriveEstimate, trip_totals
from laborflex.store.schemas import HIDES_NO_TRIP, IS_STRAY, as_enum
from laborflex.store.tables import Table, TableFolder

if TYPE_CHECKING:
    from laborflex.breaks.vehicles import Splitter

# How a server is asked does not change its answers, so those settings are left out.
_OSRM_SETTINGS = tuple(
    f"osrm.{key}" for key in ("map", "map_name", "route_all", "congestion", "radius_meters")
)


@dataclass(frozen=True)
class _Survey:
    drivers: pl.DataFrame
    search: pl.DataFrame
    drives: pl.DataFrame
    hours: pl.DataFrame
    sample: pl.DataFrame | None
    """Trips to fit congestion to."""


@dataclass(frozen=True)
class _Market:
    first_shift_ids: pl.DataFrame
    search: SearchTimes
    drives: DriveEstimate | None
    coverage: Coverage
    windows: Windows


def describe(config: Config) -> Stage:
    stage = Stage(
        name="breaks",
        command=("breaks",),
        build=_build,
        settings=("city.airports", "city.core", "shifts", "zones", "breaks"),
        upstream=("ingest",),
        files=(existing_file(config.zones.file),) if config.zones.file else (),
    )
    if config.breaks.router != "osrm":
        return stage
    # The HTTP client is slow to load, and few runs need it.
    from laborflex.routing.router import identify_map
    from laborflex.routing.server import check_map

    osrm, stage = config.osrm, replace(stage, settings=stage.settings + _OSRM_SETTINGS)
    if (osrm.url is None) == (osrm.map is None):
        found = "both" if osrm.url else "neither"
        raise InputError(
            f"the osrm router needs a server or a map, and has {found}.\n"
            "Give one of --osrm-url URL (osrm.url) and --osm MAP (osrm.map)."
        )
    if osrm.map:
        return replace(stage, files=(*stage.files, check_map(existing_file(osrm.map))))
    return replace(stage, service=partial(identify_map, osrm))


def _build(job: Job) -> Summary:
    if not job.tables["trips"].rows() and "sessions" not in job.tables:
        raise InputError(
            "the log has no trips, since every row was rejected.\nThe table `rejected` gives the "
            "reasons. If trips were taken for cancelled, list their statuses in input.completed."
        )
    if job.config.breaks.rule == "stops" and not job.tables.keys() & {"stops", "sessions"}:
        raise InputError(
            "the stops rule needs GPS pings, and this log is of trips.\n"
            "Pass --rule market, or ingest pings."
        )
    buckets, has_stops = job.tables["trips"].buckets, uses_stops(job.tables)
    city = CityMap.of(job.config, with_core=has_stops)
    log, splitter = job.summaries["ingest"], splitter_of(job, city)
    survey = partial(_survey, job.tables, city, splitter, job.config, log, job.scratch)
    total = reduce(_merge, job.workers.map(survey, buckets, "finding shifts"))
    check_shifts_remain(job.scratch.table("open_shifts"))
    outages = _outages(total.hours, job)
    job.output.write("outages", outages)
    windows = Windows.of(job.scratch.table("open_shifts"), job.config.shifts, log.facts["unit"])
    market = _pool(total, outages, windows, city, job.config)
    rules = None if "sessions" in job.tables else job.config.breaks
    asked = _route(market, total.sample, job) if rules and rules.router == "osrm" else 0
    lengths = None
    if rules:
        count = partial(_classify, market, rules, job.scratch)
        counts = reduce(add, job.workers.map(count, buckets, "timing searches"))
        # Times that are rounded to several minutes show no searches.
        if rules.rule != "stops" and not log.facts.get("clock_minutes"):
            lengths = lengths_table(counts)
    if lengths is not None:
        job.output.write("gap_lengths", lengths)
    finish = partial(_write, market, rules, lengths, has_stops, job.scratch, job.output)
    job.workers.run(finish, buckets, "finding breaks")
    job.output.write("search_times", market.search.cells.drop("zone_code"))
    job.output.write("zones", city.outlines(market.search.cells["zone_code"]))
    summary = summarise(job, windows, market.coverage.outage_hours.len(), asked)
    summary.facts["split"] = splitter and splitter.method
    if splitter:
        summary.notes.append(f"{splitter.about} shifts.split chooses another way.")
    summary.facts |= search_facts(lengths, job.output.table("gaps"))
    summary.warnings += _overlong(job.output.table("shifts"))
    return summary


def _overlong(shifts: Table) -> list[str]:
    hours = (minutes_between("start_at", "end_at") / 60).alias("hours")
    long = shifts.scan().filter(pl.col("excluded").is_null(), hours > 24).select(hours).collect()
    if long.is_empty():
        return []
    return [
        f"{counted(long.height, 'shift')} ran over 24 hours, up to {long.max().item():.0f}. If ids "
        "are shared, pass --set ingest.unit=vehicle. Otherwise lower shifts.gap_hours."
    ]


def _survey(
    tables: dict[str, Table],
    city: CityMap,
    splitter: "Splitter | None",
    config: Config,
    log: Summary,
    scratch: TableFolder,
    bucket: int,
) -> _Survey:
    lost = tables["rejected"].bucket(bucket).remove(pl.col("reason").is_in(HIDES_NO_TRIP))
    trips = runs_of(tables, config.shifts, splitter, bucket)
    trips = number_shifts(splitter.split(trips) if splitter else trips)
    shifts = summarise_shifts(trips, lost.select("driver_id", "trip_at"), config.shifts, log)
    scratch.write("open_shifts", shifts, bucket)
    is_routed = config.breaks.router == "osrm"
    if "sessions" in tables:
        offline = offline_gaps(trips, shifts, config.breaks.offline_minutes)
        scratch.set_aside("open_gaps", offline, bucket)
        trips = trips.filter("is_trip")
    gaps = find_gaps(trips, shifts, city, with_points=is_routed)
    if uses_stops(tables):
        stops = within_shifts(tables["stops"].bucket(bucket), trips, config.breaks)
        scratch.write("open_stops", stops, bucket)
        gaps = with_stops(gaps, stops, config.breaks)
    if "sessions" not in tables:
        scratch.set_aside("open_gaps", gaps.drop("same_zone", "is_shared"), bucket)
    return _Survey(
        drivers=shifts.group_by("driver_id").agg(
            pl.col("start_at").filter(~IS_STRAY).min(),
            pl.col("end_at").filter(~IS_STRAY).max(),
            shifts=pl.len().cast(pl.Int64),
        ),
        search=search_totals(gaps, config.breaks),
        drives=trip_totals(trips),
        hours=hourly_totals(trips.select("pickup_at").remove(trips["flag"] == "stray_date")),
        sample=sample_trips(trips) if is_routed and config.osrm.congestion else None,
    )


def _merge(first: _Survey, second: _Survey) -> _Survey:
    """Two surveys as one that is no larger, but for its drivers."""

    def summed(name: str, *keys: str) -> pl.DataFrame:
        parts: list[pl.DataFrame] = [getattr(first, name), getattr(second, name)]
        return pl.concat(parts).group_by(keys).sum()

    samples = [survey.sample for survey in (first, second) if survey.sample is not None]
    return _Survey(
        drivers=pl.concat([first.drivers, second.drivers]),
        search=summed("search", "cell"),
        drives=summed("drives", "hour", "band"),
        hours=summed("hours", "hour"),
        sample=thin(pl.concat(samples)) if samples else None,
    )


def _outages(totals: pl.DataFrame, job: Job) -> pl.DataFrame:
    by_vendor = None
    if "vendor_hours" in job.tables:
        hours = job.tables["vendor_hours"].read()
        by_vendor = hours.select("vendor", "trips", hour=hour_number(pl.col("hour_at")))
    drivers, zone = job.summaries["ingest"].facts["drivers"], str(job.config.city.timezone)
    return find_outages(totals, by_vendor, drivers, zone, job.config.shifts)


def _pool(
    survey: _Survey, outages: pl.DataFrame, windows: Windows, city: CityMap, config: Config
) -> _Market:
    drivers = survey.drivers.sort("driver_id")
    span = pl.concat([drivers["start_at"].bottom_k(1), drivers["end_at"].top_k(1)])
    first_at, last_at = span.dt.convert_time_zone("UTC")
    reach = timedelta(hours=config.shifts.gap_hours)
    return _Market(
        # Shifts are numbered from 1 in order of driver and time, whatever the buckets.
        first_shift_ids=drivers.select(
            "driver_id", first_id=pl.col("shifts").cum_sum() - pl.col("shifts") + 1
        ),
        search=SearchTimes.fit(survey.search, config.breaks, city),
        drives=None if config.breaks.router == "none" else DriveEstimate.fit(survey.drives),
        coverage=Coverage(first_at, last_at, outage_hours(outages), reach),
        windows=windows,
    )


def _route(market: _Market, sample: pl.DataFrame | None, job: Job) -> int:
    """Buckets go one at a time, so that no pair is asked twice. Returns the pairs asked."""
    from laborflex.routing.router import open_router

    settings, buckets = job.config.osrm, job.tables["trips"].buckets
    map_id = job.service or job.digests[existing_file(str(settings.map))]
    with open_router(settings, map_id, job.cache, job.threads) as router:
        congestion = None if sample is None else fit_congestion(sample, router)
        if congestion is not None:
            job.output.write("congestion", congestion)
        for bucket in buckets:
            gaps = market.search.attach(job.scratch.take_up("open_gaps", bucket))
            router.label = f"routing bucket {bucket + 1} of {len(buckets)}"
            job.scratch.write("routes", route_gaps(gaps, router, congestion, job.config), bucket)
        return router.asked


def _classify(market: _Market, rules: Breaks, scratch: TableFolder, bucket: int) -> Floats:
    """Sets aside the columns that it adds to the gaps, and returns their counts by length."""
    found = scratch.take_up("open_gaps", bucket)
    routes = scratch.table("routes").bucket(bucket) if rules.router == "osrm" else None
    gaps = classify(with_drives(market.search.attach(found), market.drives, routes), rules)
    gaps = with_length_rows(gaps)
    scratch.set_aside("classes", gaps.drop(found.columns), bucket)
    return count_lengths(gaps)


def _write(
    market: _Market,
    rules: Breaks | None,
    lengths: pl.DataFrame | None,
    has_stops: bool,
    scratch: TableFolder,
    output: TableFolder,
    bucket: int,
) -> None:
    """With no `rules`, sessions have already said which gaps are breaks."""
    shifts = (
        scratch.table("open_shifts")
        .bucket(bucket)
        .join(market.first_shift_ids, on="driver_id", maintain_order="left")
        .with_columns(
            market.windows.minutes(),
            shift_id=pl.col("first_id") + pl.int_range(pl.len()).over("driver_id"),
            cut=market.coverage.cut(),
        )
    )
    gaps = scratch.take_up("open_gaps", bucket)
    if rules:
        gaps = with_probabilities(gaps.hstack(scratch.take_up("classes", bucket)), lengths)
    else:
        gaps = gaps.with_columns(break_probability=1.0)
    gaps = gaps.hstack(shifts.select(as_enum(shifts["driver_id"]), "shift_id")[gaps["shift"]])
    if rules and has_stops:
        # In an outage every cab falls silent, which is no stop of theirs.
        is_heard = shifts["cut"].ne_missing("outage").gather(gaps["shift"])
        scored = gaps.filter(is_heard, pl.col("excluded").is_null()).cast({"driver_id": pl.String})
        output.write("rule_accuracy", rule_accuracy(scored, rules), bucket)
    if rules and rules.rule == "stops":
        gaps = gaps.with_columns(break_probability="is_break")
        stops = scratch.table("open_stops").bucket(bucket).filter("may_be_break")
        owners = shifts.select("shift_id", "excluded")[stops["shift"]]
        output.write("shift_stops", stops.hstack(owners), bucket)
    rest = sums_by(gaps.select("shift", millionths(pl.col("break_minutes"))), "shift")
    shifts = shifts.join(rest, on="shift", how="left", maintain_order="left")
    minutes = pl.col("break_minutes").fill_null(0).cast(pl.Float64) / 1e6
    output.write("shifts", shifts.with_columns(minutes), bucket)
    output.write("gaps", gaps, bucket)
