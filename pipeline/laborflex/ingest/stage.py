"""The `ingest` stage."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.files.text import existing_file
from laborflex.ingest.clean import Contents, drop_duplicates, join_fares, price_and_flag
from laborflex.ingest.logs import Log, open_logs
from laborflex.ingest.spill import filled_columns, read_bucket, spill_log, unreadable_values
from laborflex.results import Section, Summary, counted
from laborflex.stage import Job, Stage
from laborflex.store.tables import TableFolder, bucket_count

SYNTHETIC = "SYNTHETIC data: these trips were generated, and describe no real city."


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
    trip_logs = [log for log in logs if log.feed.role == "trips"]
    buckets = config.ingest.buckets or bucket_count(
        sum(log.source.estimated_rows for log in trip_logs)
    )
    spills, warnings, rows, filled = [], [], [], []
    for number, log in enumerate(logs):
        pieces = spill_log(job, log, number, buckets, config.city.timezone)
        warnings += unreadable_values(log, pieces)
        rows.append(sum(piece.rows for piece in pieces))
        filled.append(filled_columns(pieces))
        spills += pieces
    contents = _contents(logs, filled, config)
    fare_source = contents.fare_source
    task = partial(_clean_bucket, [s.path for s in spills], config, contents, job.output)
    parts = job.workers.run(task, range(buckets), "cleaning trips")
    rejected = _label_rejected(pl.concat(part.rejected for part in parts), logs)
    _check_usable(parts, rejected, logs, rows)
    job.output.write("rejected", rejected)
    if (lost := rejected.remove(reason="duplicate")).height:
        warnings.append(
            f"{counted(lost.height, 'row')} could not be used, first at line {lost['line'][0]} of "
            f"{lost['file'][0]}. The table `rejected` lists them."
        )

    has_drivers = "driver_id" in trip_logs[0].columns
    unit = config.ingest.unit or ("driver" if has_drivers else "vehicle")
    trips, drivers = sum(part.trips for part in parts), sum(part.drivers for part in parts)
    flags = sum((part.flags for part in parts), Counter[str]())
    trip_rows = sum(count for log, count in zip(logs, rows, strict=True) if log in trip_logs)
    spare_fares = rejected["is_fare"].sum()
    outcomes = [("trip", trips - flags.total())]
    outcomes += [(f"trip, flagged {flag}", count) for flag, count in sorted(flags.items())]
    outcomes += [
        (f"rejected{' fare row' * is_fare}, {reason}", count)
        for (is_fare, reason), count in sorted(
            Counter(rejected.select("is_fare", "reason").iter_rows()).items()
        )
    ]
    files = [
        {"file": log.label, "format": log.feed.name, "rows": count}
        for log, count in zip(logs, rows, strict=True)
    ]
    return Summary(
        headline=f"{counted(trip_rows, 'row')}: {counted(trips, 'trip')} of "
        f"{counted(drivers, unit)}, and {rejected.height - spare_fares:,} rejected",
        facts={
            "rows": trip_rows,
            "trips": trips,
            "rejected": rejected.height,
            "drivers": drivers,
            "unit": unit,
            "fare_source": fare_source,
        },
        sections=[
            Section(title="Files", rows=files),
            Section(title="Rows", rows=[{"outcome": name, "rows": n} for name, n in outcomes]),
        ],
        caveats=_caveats(config, unit, fare_source, any(s.is_synthetic for s in spills)),
        warnings=warnings,
    )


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


def _clean_bucket(
    spills: list[Path], config: Config, contents: Contents, output: TableFolder, bucket: int
) -> _Cleaned:
    trips, rejected = drop_duplicates(join_fares(read_bucket(spills, bucket)))
    trips = price_and_flag(trips, config, contents)
    output.write("trips", trips, bucket)
    trip_at = pl.coalesce("pickup_at", "dropoff_at").alias("trip_at")
    return _Cleaned(
        trips=trips.height,
        drivers=trips["driver_id"].n_unique(),
        reversed_trips=int((trips["dropoff_at"] < trips["pickup_at"]).sum()),
        flags=Counter(dict(trips["flag"].drop_nulls().value_counts().iter_rows())),
        rejected=rejected.select("file", "pair", "is_fare", "line", "reason", "driver_id", trip_at),
    )


def _label_rejected(rejected: pl.DataFrame, logs: list[Log]) -> pl.DataFrame:
    """A trip row and its fare row are one record, so a rejected pair is listed once."""
    trip_rows = rejected.remove("is_fare")
    fare_rows = rejected.filter("is_fare").join(trip_rows, on=["pair", "line"], how="anti")
    labels = pl.lit(pl.Series([log.label for log in logs]))
    ordered = pl.concat([trip_rows, fare_rows]).sort("file", "line")
    return ordered.with_columns(file=labels.gather(pl.col("file")))


def _check_usable(
    parts: list[_Cleaned], rejected: pl.DataFrame, logs: list[Log], rows: list[int]
) -> None:
    """Refuse a log that is mostly wrong: it was more likely misread than badly recorded."""
    remedies = {
        "wrong_field_count": "have more or fewer cells than the header.\nExport the file again, "
        "with quotes around any value that holds the separator.",
        "missing_id": "have no id.\nName the right column with --set columns.driver_id=NAME.",
        "unreadable_time": "lack a readable time.\nCheck columns.pickup_at and columns.dropoff_at.",
        "fare_without_trip": "match no trip on medallion, hack_license and pickup time.\n"
        "Pass the trip_data file of the same month.",
    }
    for log, count in zip(logs, rows, strict=True):
        faults = rejected.filter(pl.col("reason") != "duplicate", file=log.label)
        if 2 * faults.height > count:
            reason = faults["reason"].mode().sort()[0]
            lines = faults.filter(reason=reason)["line"]
            raise InputError(
                f"{lines.len():,} of {counted(count, 'row')} in {log.label}, from line "
                f"{lines[0]}, {remedies[reason]}"
            )
    trips, backwards = sum(p.trips for p in parts), sum(p.reversed_trips for p in parts)
    if 2 * backwards > trips:
        columns = next(log.columns for log in logs if log.feed.role == "trips")
        raise InputError(
            f"{backwards:,} of {counted(trips, 'trip')} end before they start, so the pickup and "
            "dropoff times look reversed.\nIf so, pass "
            f"--set columns.pickup_at={columns['dropoff_at']} "
            f"--set columns.dropoff_at={columns['pickup_at']}."
        )


def _caveats(config: Config, unit: str, fare_source: str, is_synthetic: bool) -> list[str]:
    tariff = config.tariff
    by_time = f" + ${tariff.per_minute:.2f} a minute" if tariff.per_minute else ""
    caveats = {
        SYNTHETIC: is_synthetic,
        "The unit is a vehicle, not a driver: one id may cover several people.": unit == "vehicle",
        f"Fares are assumed from a tariff of ${tariff.base:.2f} + ${tariff.per_mile:.2f} a mile"
        f"{by_time}.": fare_source == "tariff",
        "The log has no fares, so models leave out their earnings term.": fare_source == "none",
    }
    return [caveat for caveat, applies in caveats.items() if applies]
