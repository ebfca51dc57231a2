"""The `ingest` stage."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from functools import partial, reduce
from pathlib import Path

import polars as pl

from laborflex.city.clock import hour_start
from laborflex.config.schema import Config
from laborflex.engine.stage import Job, Stage
from laborflex.errors import InputError
from laborflex.files.paths import files_named
from laborflex.files.source import reading_warnings
from laborflex.files.weather import weather_of
from laborflex.ingest import checks, readings
from laborflex.ingest.clean import drop_duplicates, in_order, join_fares
from laborflex.ingest.clock_changes import settle_acceptances, settle_clock_changes
from laborflex.ingest.flags import price_and_flag, unswap_points
from laborflex.ingest.ids import Ids
from laborflex.ingest.log import Log
from laborflex.ingest.logs import Opened, open_logs, zone_of
from laborflex.ingest.parse import OPTIONAL
from laborflex.ingest.parsed import ParsedLogs
from laborflex.ingest.quality import Survey
from laborflex.ingest.sessions import open_sessions, outside_sessions, read_sessions
from laborflex.ingest.spill import Spill, spill_logs
from laborflex.ingest.subsidies import read_subsidies
from laborflex.ingest.summary import Tally, summarise
from laborflex.results import Summary
from laborflex.store.tables import TableFolder, bucket_count
from laborflex.store.version import version_of
from laborflex.store.workspace import PARSED_LOGS

_SIDE_TABLES = ("sessions", "subsidies", "weather")


def describe(files: Sequence[str | Path], config: Config) -> Stage:
    if not files:
        raise InputError("no trip file was given.\nRun laborflex ingest FILE...")
    given = sorted({Path(file).expanduser().resolve() for file in files}, key=_by_name)
    sides = [getattr(config, name).file for name in _SIDE_TABLES]
    side_paths = [path for name in sides if name for path in files_named(name)]
    found = {path for file in files for path in files_named(file)} - {*side_paths} | (
        {*given} & {*side_paths}
    )
    paths = sorted(found, key=_by_name)
    opened = open_logs({path: path in given for path in paths}, config, [*map(str, files)])
    logs, zone = opened.logs, zone_of(opened.logs)
    has_pings = logs[0].feed.role == "pings"
    return Stage(
        name="ingest",
        command=("ingest", *map(str, given)),
        build=partial(_build, opened),
        settings=(
            *(
                "city.timezone",
                "city.bounds",
                "city.currency",
                "columns",
                "input",
                "ingest",
                "tariff",
            ),
            *_SIDE_TABLES,
            *(("pings", "city.airports", "city.depots") if has_pings else ()),
        ),
        files=(*paths, *side_paths),
        preset=next((log.feed.preset for log in logs if log.feed.preset), None),
        implied={"breaks.rule": "stops" if has_pings else "market"}
        | ({"city.timezone": zone} if zone else {}),
        recipe=[
            [(log.reading.driver, log.source.folders) for log in logs],
            "max_fare" in config.ingest.model_fields_set,
        ],
    )


def _by_name(path: Path) -> tuple[str, Path]:
    return path.name, path


def _build(opened: Opened, job: Job) -> Summary:
    logs, config = opened.logs, job.config
    if config.city.timezone is None:
        raise InputError(
            "the city's time zone is not known, so local times cannot be read.\n"
            "Pass a preset with -c, or the zone, as in --set city.timezone=Europe/London."
        )
    buckets = config.ingest.buckets or bucket_count(
        sum(log.source.estimated_rows for log in logs if log.feed.role in ("trips", "pings"))
    )
    drivers = {log.reading.driver for log in logs}
    sessions = open_sessions(config, opened.sessions, drivers.pop() if len(drivers) == 1 else None)
    warnings = _read_small_tables(job) + readings.left_out(logs, opened.skipped)
    homes = [_home_of(log, job) for log in logs]
    spills, noticed = _spills_of(logs, homes, buckets, job)
    warnings += noticed
    guesses = {log.label: spill.record.guesses for log, spill in zip(logs, spills, strict=True)}
    warnings += reading_warnings([log.source for log in logs], guesses, config.input)
    contents = checks.contents_of(logs, [spill.record.cells for spill in spills], config)
    if sessions:
        warnings += read_sessions(sessions, job, buckets, contents.usual_days)
    ids = Ids.of(spill.ids() for spill in spills)
    parsed = ParsedLogs(logs, spills, ids, contents, buckets, has_sessions=sessions is not None)
    if logs[0].feed.role == "pings":
        # Only pings need the compiler, which is slow to load.
        from laborflex.ingest.pings.stage import trips_and_stops

        result = trips_and_stops(parsed, job)
    else:
        result = _clean_trips(parsed, job)
    result.warnings[:0] = warnings + parsed.ids.warnings()
    result.facts["files_read"] = sum(s.folder != h for s, h in zip(spills, homes, strict=True))
    result.facts[PARSED_LOGS] = [home.name for home in homes]
    for log, spill, home in zip(logs, spills, homes, strict=True):
        # Rows from a file that changed are not those of its digest.
        if not log.source.entry.has_changed():
            spill.keep_as(home)
    return result


def _clean_trips(parsed: ParsedLogs, job: Job) -> Summary:
    config, records = job.config, [spill.record for spill in parsed.spills]
    task = partial(_clean_bucket, parsed, config, job.output)
    tally = reduce(Tally.__add__, job.workers.map(task, range(parsed.buckets), "cleaning trips"))
    hours = parsed.ids.named(tally.survey.hours).sort("vendor", "hour")
    if hours["vendor"].drop_nulls().n_unique() > 1:
        hour_at = hour_start(pl.col("hour"), str(config.city.timezone))
        job.output.write("vendor_hours", hours.select("vendor", hour_at.alias("hour_at"), "trips"))
    return summarise(parsed.logs, records, parsed.contents, tally, hours, job)


def _spills_of(
    logs: list[Log], homes: list[Path], buckets: int, job: Job
) -> tuple[list[Spill], list[str]]:
    """Each log as an earlier run parsed it, or else parsed now. Also returns warnings."""
    kept = [None if job.force else Spill.reopen(home) for home in homes]
    drafts = {job.scratch.path / str(at): log for at, log in enumerate(logs) if not kept[at]}
    spills, warnings = [], []
    with closing(spill_logs(drafts, str(job.config.city.timezone), buckets, job.threads)) as fresh:
        for log, earlier in zip(logs, kept, strict=True):
            spill = earlier or next(fresh)
            warnings += checks.check_cells(log, spill.record.cells)
            checks.check_durations(log, spill.record.cells, job.config)
            spills.append(spill)
    return spills, warnings


def _read_small_tables(job: Job) -> list[str]:
    config, warnings = job.config, []
    if config.subsidies.file:
        warnings += read_subsidies(job)
    if config.weather.file:
        weather, found = weather_of(config)
        job.output.write("weather", weather)
        warnings += found
    return warnings


def _home_of(log: Log, job: Job) -> Path:
    """Where the parsed log is kept. Its ids are polars' hashes, which may change with polars."""
    files = [
        (
            job.digests[one.source.entry.path],
            one.source.entry.inner,
            one.source.folders,
            one.columns,
        )
        for one in (log, log.partner)
        if one
    ]
    recipe = [files, log.reading.model_dump(), job.config.city.timezone, pl.__version__]
    return job.cache / PARSED_LOGS / version_of(recipe)


def _clean_bucket(parsed: ParsedLogs, config: Config, output: TableFolder, bucket: int) -> Tally:
    parts = (
        spill.bucket(bucket, parsed.buckets).with_columns(
            file=pl.lit(number, dtype=pl.Int32),
            pair=pl.lit(log.pair, dtype=pl.Int32),
            is_fare=pl.lit(log.feed.role != "trips"),
        )
        for number, (log, spill) in enumerate(zip(parsed.logs, parsed.spills, strict=True))
    )
    rows = pl.concat(parts, how="diagonal").drop(parsed.contents.empty_extras, strict=False)
    rows = rows.with_columns(
        pl.lit(None, kind).alias(n) for n, kind in OPTIONAL.items() if n not in rows
    )
    rows, swapped = unswap_points(join_fares(parsed.ids.ranked(rows)), config)
    clock_minutes = parsed.contents.clock_minutes
    trips, rejected = drop_duplicates(rows, is_coarse=clock_minutes > 0)
    settled = settle_clock_changes(trips, slack_seconds=60 * clock_minutes + 120)
    trips = settled if settled["pickup_at"].equals(trips["pickup_at"]) else in_order(settled)
    trips = settle_acceptances(trips)
    outside: pl.Series | pl.Expr = pl.lit(False)
    if parsed.has_sessions:
        starts = parsed.ids.named(trips.select("driver_id", "pickup_at"))
        outside = outside_sessions(starts, output.table("sessions").bucket(bucket))
    trips = price_and_flag(trips.with_columns(outside_session=outside), config, parsed.contents)
    output.write("trips", parsed.ids.named(trips.drop("vendor")), bucket)
    # A trip row and its fare row are one record, so a rejected pair is listed once.
    trip_rows = rejected.remove("is_fare")
    fare_rows = rejected.filter("is_fare").join(trip_rows, on=["pair", "line"], how="anti")
    rejected = pl.concat([trip_rows, fare_rows]).sort("file", "line")
    listed = parsed.ids.named(rejected).with_columns(
        file=pl.Series([log.label for log in parsed.logs]).gather(rejected["file"]),
        trip_at=pl.coalesce("pickup_at", "dropoff_at"),
    )
    output.write("rejected", listed, bucket)
    return Tally(
        swapped=swapped,
        flags=Counter(dict(trips["flag"].drop_nulls().value_counts().iter_rows())),
        rejected=rejected.group_by("file", "is_fare", "reason").agg(pl.min("line"), rows=pl.len()),
        survey=Survey.of(trips, config),
    )
