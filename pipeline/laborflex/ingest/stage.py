"""The `ingest` stage."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from laborflex.config.keys import values_of
from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.files.text import existing_file
from laborflex.ingest import summary
from laborflex.ingest.clean import Contents, drop_duplicates, join_fares, price_and_flag
from laborflex.ingest.ids import Ids
from laborflex.ingest.logs import Log, open_logs
from laborflex.ingest.spill import Spill, spill_log
from laborflex.results import Section, Summary, counted
from laborflex.stage import Job, Stage, version_of
from laborflex.store.tables import TableFolder, bucket_count
from laborflex.store.workspace import PARSED_LOGS


@dataclass(frozen=True)
class _Parsed:
    logs: list[Log]
    spills: list[Spill]
    ids: Ids
    contents: Contents
    buckets: int


@dataclass(frozen=True)
class _Cleaned:
    trips: int
    drivers: int
    reversed_trips: int
    flags: Counter[str]
    rejected: pl.DataFrame


def describe(files: Sequence[str | Path], config: Config) -> Stage:
    if not files:
        raise InputError("no trip file was given.\nRun laborflex ingest FILE...")
    paths = sorted({existing_file(file) for file in files}, key=lambda path: (path.name, path))
    logs = open_logs(paths, config)
    return Stage(
        name="ingest",
        command=("ingest", *map(str, paths)),
        build=partial(_build, logs),
        settings=("city.timezone", "city.bounds", "columns", "input", "ingest", "tariff"),
        files=tuple(paths),
        preset=next((log.feed.preset for log in logs if log.feed.preset), None),
    )


def _build(logs: list[Log], job: Job) -> Summary:
    config = job.config
    if config.city.timezone is None:
        raise InputError(
            "the city's time zone is not known, so local times cannot be read.\n"
            "Pass a preset with -c, or the zone, as in --set city.timezone=Europe/London."
        )
    buckets = config.ingest.buckets or bucket_count(
        sum(log.source.estimated_rows for log in logs if log.feed.role == "trips")
    )
    homes = [_home_of(log, job) for log in logs]
    spills, warnings = [], []
    for number, (log, home) in enumerate(zip(logs, homes, strict=True)):
        draft = job.scratch.path / str(number)
        spill = (None if job.force else Spill.reopen(home)) or spill_log(
            log, config.input, config.city.timezone, buckets, draft, job.workers
        )
        warnings += summary.unreadable_values(log, spill.record.cells)
        spills.append(spill)
    contents = _contents(logs, [set(+spill.record.cells.read) for spill in spills], config)
    parsed = _Parsed(logs, spills, Ids.of(spill.ids() for spill in spills), contents, buckets)
    task = partial(_clean_bucket, parsed, config, job.output)
    result = _summarise(parsed, job.workers.run(task, range(buckets), "cleaning trips"), config)
    result.warnings[:0] = warnings
    result.facts["files_read"] = sum(s.folder != h for s, h in zip(spills, homes, strict=True))
    result.facts[PARSED_LOGS] = [home.name for home in homes]
    for spill, home in zip(spills, homes, strict=True):
        spill.keep_as(home)
    return result


def _home_of(log: Log, job: Job) -> Path:
    """Where the parsed log is kept. Its ids are polars' hashes, which may change with polars."""
    settings = values_of(job.config, ("input", "city.timezone"))
    recipe = [job.digests[log.source.path], log.columns, settings, pl.__version__]
    return job.cache / PARSED_LOGS / version_of(recipe)


def _contents(logs: list[Log], filled: list[set[str]], config: Config) -> Contents:
    with_points = [number for number, columns in enumerate(filled) if "pickup_lon" in columns]
    if any("fare" in columns for columns in filled):
        return Contents("log", with_points)
    for log, columns in zip(logs, filled, strict=True):
        if config.tariff.per_mile and log.feed.role == "trips" and "miles" not in columns:
            raise InputError(
                f"{log.label} has no fares, and no distances for the tariff to price.\n"
                "Pass --set columns.miles=NAME, or --set tariff.per_mile=0."
            )
    return Contents("tariff" if config.tariff.given else "none", with_points)


def _clean_bucket(parsed: _Parsed, config: Config, output: TableFolder, bucket: int) -> _Cleaned:
    rows = pl.concat(
        spill.bucket(bucket, parsed.buckets).with_columns(
            file=pl.lit(number, dtype=pl.Int32),
            pair=pl.lit(log.pair, dtype=pl.Int32),
            is_fare=pl.lit(log.feed.role == "fares"),
        )
        for number, (log, spill) in enumerate(zip(parsed.logs, parsed.spills, strict=True))
    )
    trips, rejected = drop_duplicates(join_fares(parsed.ids.ranked(rows)))
    trips = price_and_flag(trips, config, parsed.contents)
    output.write("trips", parsed.ids.named(trips), bucket)
    # A trip row and its fare row are one record, so a rejected pair is listed once.
    trip_rows = rejected.remove("is_fare")
    fare_rows = rejected.filter("is_fare").join(trip_rows, on=["pair", "line"], how="anti")
    rejected = pl.concat([trip_rows, fare_rows]).sort("file", "line")
    listed = parsed.ids.named(rejected).with_columns(
        file=pl.Series([log.label for log in parsed.logs]).gather(rejected["file"]),
        trip_at=pl.coalesce("pickup_at", "dropoff_at"),
    )
    output.write("rejected", listed, bucket)
    return _Cleaned(
        trips=trips.height,
        drivers=trips["driver_id"].n_unique(),
        reversed_trips=int((trips["dropoff_at"] < trips["pickup_at"]).sum()),
        flags=Counter(dict(trips["flag"].drop_nulls().value_counts().iter_rows())),
        rejected=rejected.group_by("file", "is_fare", "reason").agg(pl.min("line"), rows=pl.len()),
    )


def _summarise(parsed: _Parsed, parts: list[_Cleaned], config: Config) -> Summary:
    logs, rows = parsed.logs, [spill.record.rows for spill in parsed.spills]
    rejected = (
        pl.concat(part.rejected for part in parts)
        .group_by("file", "is_fare", "reason")
        .agg(pl.min("line"), pl.sum("rows"))
    )
    trips, drivers = sum(part.trips for part in parts), sum(part.drivers for part in parts)
    first = next(log for log in logs if log.feed.role == "trips")
    warnings = summary.unusable_rows(rejected, logs, rows)
    summary.check_direction(sum(part.reversed_trips for part in parts), trips, first)

    unit = config.ingest.unit or ("driver" if "driver_id" in first.columns else "vehicle")
    flags = sum((part.flags for part in parts), Counter[str]())
    outcomes = [("trip", trips - flags.total())]
    outcomes += [(f"trip, flagged {flag}", count) for flag, count in sorted(flags.items())]
    reasons = rejected.group_by("is_fare", "reason").agg(pl.sum("rows")).sort("is_fare", "reason")
    outcomes += [(f"rejected{' fare row' * fare}, {why}", n) for fare, why, n in reasons.rows()]
    files = [
        {"file": log.label, "format": log.feed.name, "rows": count}
        for log, count in zip(logs, rows, strict=True)
    ]
    trip_rows = sum(n for log, n in zip(logs, rows, strict=True) if log.feed.role == "trips")
    is_synthetic = any(spill.record.is_synthetic for spill in parsed.spills)
    return Summary(
        headline=f"{counted(trip_rows, 'row')}: {counted(trips, 'trip')} of "
        f"{counted(drivers, unit)}, and {rejected.remove('is_fare')['rows'].sum():,} rejected",
        facts={
            "rows": trip_rows,
            "trips": trips,
            "rejected": rejected["rows"].sum(),
            "drivers": drivers,
            "unit": unit,
            "fare_source": parsed.contents.fare_source,
        },
        sections=[
            Section(title="Files", rows=files),
            Section(title="Rows", rows=[{"outcome": name, "rows": n} for name, n in outcomes]),
        ],
        caveats=summary.caveats(config, unit, parsed.contents.fare_source, is_synthetic),
        warnings=warnings,
    )
