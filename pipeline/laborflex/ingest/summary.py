"""What `ingest` reports."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from laborflex.city.currency import sign_of
from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.ingest import readings
from laborflex.ingest.checks import currencies_of, much_rejected, unusable_rows
from laborflex.ingest.flags import Contents
from laborflex.ingest.log import LOG_IN, Log
from laborflex.ingest.parse import Cells
from laborflex.ingest.quality import SAMPLED, Survey, check_reading, describe_quality
from laborflex.ingest.spill import Record
from laborflex.results import SYNTHETIC, Section, Summary, counted


@dataclass(frozen=True)
class Tally:
    """What became of the rows of one or more buckets."""

    swapped: int
    flags: Counter[str]
    rejected: pl.DataFrame
    survey: Survey

    def __add__(self, other: Self) -> Self:
        rejected = pl.concat([self.rejected, other.rejected]).group_by("file", "is_fare", "reason")
        return type(self)(
            self.swapped + other.swapped,
            self.flags + other.flags,
            rejected.agg(pl.min("line"), pl.sum("rows")),
            self.survey + other.survey,
        )


def summarise(
    logs: Sequence[Log],
    records: Sequence[Record],
    contents: Contents,
    tally: Tally,
    hours: pl.DataFrame,
    job: Job,
) -> Summary:
    """`hours` is the survey's own, with vendors by name."""
    rows, rejected, config = [record.rows for record in records], tally.rejected, job.config
    warnings = unusable_rows(rejected, logs, rows) + check_reading(tally.survey, logs)
    warnings += swap_warnings(tally.swapped)
    if strays := tally.flags["stray_date"]:
        warnings.append(
            f"the flag stray_date is on {counted(strays, 'trip')} dated far from the rest, which "
            "later stages leave out. To keep them, pass --set ingest.keep_stray_dates=true."
        )
    each = [record.cells for record in records]
    cells = sum(each, Cells())
    statuses, unknown = readings.statuses_met(cells, config)
    warnings += unknown + readings.money_warnings(contents, currencies_of(logs, each), config)
    facts, sections, doubts = describe_quality(
        replace(tally.survey, hours=hours), logs, cells.minutes, contents.clock_minutes, config
    )
    trips, first = tally.survey.total("trips"), next(g for g in logs if g.feed.role == "trips")
    unit = config.ingest.unit or ("driver" if first.has_drivers else "vehicle")
    outcomes = [("trip", trips - tally.flags.total())]
    outcomes += [(f"trip, flagged {flag}", count) for flag, count in sorted(tally.flags.items())]
    reasons = rejected.group_by("is_fare", "reason").agg(pl.sum("rows")).sort("is_fare", "reason")
    for is_fare, reason, count in reasons.rows():
        outcomes.append((f"{'rejected fare row' if is_fare else 'rejected'}, {reason}", count))
    files = [
        {"file": log.label, "format": log.feed.name, "rows": count}
        for log, count in zip(logs, rows, strict=True)
    ]
    trip_rows = sum(n for log, n in zip(logs, rows, strict=True) if log.feed.role == "trips")
    warnings[:0] = much_rejected(rejected.remove("is_fare"), trip_rows, "rows")
    caveats = [SYNTHETIC] if any(record.is_synthetic for record in records) else []
    caveats += caveats_of(config, first, unit, contents)
    if facts.get("looks_sampled"):
        caveats.append(SAMPLED)
    shared_rides = config.ingest.shared_rides
    if shared_rides is None:
        # Schmidt (2018) excludes New York's shifts with overlapping trips.
        shared_rides = first.feed.preset != "nyc-2013"
    if shared_rides and not contents.clock_minutes and 3 * tally.flags["overlap"] > trips:
        doubts.append(
            f"{tally.flags['overlap'] / trips:.0%} of the trips start before another has ended, "
            "and are taken for shared rides. If an id may be several cars, check "
            "columns.driver_id, or pass --set ingest.shared_rides=false."
        )
    return Summary(
        headline=f"{counted(trip_rows, 'row')}: {counted(trips, 'trip')} of "
        f"{counted(tally.survey.drivers, unit)}, and {trip_rows - trips:,} rejected",
        facts={
            "rows": trip_rows,
            "trips": trips,
            "rejected": rejected["rows"].sum(),
            "drivers": tally.survey.drivers,
            "unit": unit,
            "fare_source": contents.fare_source,
            "currency": contents.currency,
            "pay_scale": contents.pay_scale,
            "shared_rides": shared_rides,
            **facts,
        },
        sections=[
            Section(title="Files", rows=files),
            Section(title="Rows", rows=[{"outcome": name, "rows": n} for name, n in outcomes]),
            readings.columns_read(logs),
            readings.columns_not_read(logs),
            statuses,
            *sections,
            Section(title="Side tables", rows=side_tables(job)),
        ],
        notes=_notes(logs, records, rejected) + readings.money_notes(contents, config),
        caveats=caveats,
        warnings=warnings + doubts,
    )


def swap_warnings(rows: int) -> list[str]:
    if not rows:
        return []
    return [
        f"longitude and latitude were swapped in {counted(rows, 'row')}, and have been turned "
        "round."
    ]


def side_tables(job: Job) -> list[dict[str, object]]:
    return [
        {"table": name, "rows": job.output.table(name).rows()}
        for name in ("sessions", "states", "subsidies", "weather")
        if name in job.output.names()
    ]


def _notes(logs: Sequence[Log], records: Sequence[Record], rejected: pl.DataFrame) -> list[str]:
    pairs = list(zip(logs, records, strict=True))
    notes = []
    if any(log.feed.one_driver and log.reading.driver for log in logs):
        notes.append(
            "The file names no driver, so it is read as one person's. input.driver sets the id."
        )
    if any(
        record.cells.signs["marked"] and log.reading.times is None and not log.feed.one_driver
        for log, record in pairs
    ):
        notes.append(readings.MARKED_TIMES)
    if "cancelled" in rejected["reason"]:
        notes.append(
            "Cancelled rows are told by their status. input.completed lists the statuses to keep."
        )
    return notes


def caveats_of(config: Config, log: Log, unit: str, contents: Contents) -> list[str]:
    tariff, fare_source = config.tariff, contents.fare_source
    caveats = []
    if unit == "vehicle":
        caveats.append("The unit is a vehicle, not a driver: one id may cover several people.")
    if fare_source == "tariff":
        sign = sign_of(contents.currency)
        by_time = f" + {sign}{tariff.per_minute:.2f} a minute" if tariff.per_minute else ""
        caveats.append(
            f"Fares are assumed from a tariff of {sign}{tariff.base:.2f} + "
            f"{sign}{tariff.per_mile:.2f} a mile{by_time}."
        )
    if fare_source == "none":
        caveats.append("The log has no fares, so models leave out their earnings term.")
    if log.columns.get("driver_id") == LOG_IN:
        caveats.append(
            f"The ids are {LOG_IN}, which is one log-in and not one driver. Add Rides_DataB for "
            "drivers."
        )
    if contents.clock_minutes > 0:
        caveats.append(f"Times are rounded to {contents.clock_minutes} minutes.")
    return caveats
