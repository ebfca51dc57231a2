"""What `ingest` reports of pings, and when they were more likely misread than dirty."""

import shlex
from collections import Counter
from typing import get_args

import polars as pl

from laborflex.config.schema import Config, StopKind
from laborflex.engine.stage import Job
from laborflex.errors import InputError
from laborflex.ingest import readings
from laborflex.ingest.checks import much_rejected
from laborflex.ingest.parsed import ParsedLogs
from laborflex.ingest.pings.file_ids import check_spans, some_ids
from laborflex.ingest.pings.parse import OCCUPIED_FLAG, UNKNOWN_FLAG
from laborflex.ingest.quality import SAMPLED, check_reading, describe_quality
from laborflex.ingest.summary import Tally, caveats_of, side_tables, swap_warnings
from laborflex.results import SYNTHETIC, Section, Summary, counted
from laborflex.store.schemas import MUCH_REMOVED
from laborflex.verdicts.common import MOST_SLOW, SLOW_SECONDS

_MOST_JUMPS = 0.25
# Unknown values of the flag are garbled cells up to this share or number, and else have a meaning.
_UNKNOWN_SHARE, _FEW_UNKNOWN = 0.01, 5
# Less standing than this, in seconds, is too little to judge the flag by.
_ENOUGH_STANDING = 6 * 3600
_REMEDIES = {
    "malformed_ping": "Export the files again, with the same cells on every line.",
    "ping_without_id": "Name the right column with --set columns.vehicle_id=NAME.",
    "ping_without_time": "Name the right column with --set columns.ping_at=NAME.",
    "ping_without_flag": "Name the right column with --set columns.occupied=NAME.",
}


def summarise_pings(
    parsed: ParsedLogs, tally: Tally, counts: Counter[str], depots: pl.DataFrame, job: Job
) -> Summary:
    logs, config, records = parsed.logs, job.config, [spill.record for spill in parsed.spills]
    rows, trips = sum(record.rows for record in records), tally.survey.total("trips")
    reasons = dict(tally.rejected.group_by("reason").agg(pl.sum("rows")).sort("reason").rows())
    rejected = sum(reasons.values())
    _check_flags(parsed, rows)
    _check(parsed, counts, reasons, rows, trips, config)
    warnings = check_reading(tally.survey, logs) + swap_warnings(tally.swapped)
    warnings += much_rejected(tally.rejected, rows, "pings") + _doubts(parsed, tally, counts, rows)
    first, last = tally.survey.span.row(0)
    warnings += check_spans(logs, counts, (last - first).total_seconds(), bool(config.input.driver))
    facts, sections, doubts = describe_quality(tally.survey, logs, Counter(), 0, config)
    unit = config.ingest.unit or ("driver" if "driver_id" in logs[0].columns else "vehicle")
    stops = {kind: counts[kind] for kind in get_args(StopKind)}
    placed = counts["in_trips"] + counts["unfinished"] + counts["in_stops"]
    outcomes = {
        "in a trip": counts["in_trips"],
        "in a ride that a cab's first or last ping cuts": counts["unfinished"],
        "vacant, in a stop": counts["in_stops"],
        "vacant, between stops": rows - rejected - placed,
        **{f"rejected, {reason}": count for reason, count in reasons.items()},
    }
    mended = {
        "flickers to occupied, taken for no ride": counts["occupied_flickers"],
        "flickers to vacant, taken for part of the ride": counts["vacant_flickers"],
        "jumps, whose position is not used": counts["jumps"],
        "pings with no position": counts["no_position"],
    }
    flagged = {f"trip, flagged {flag}": count for flag, count in sorted(tally.flags.items())}
    formats = Counter(log.feed.name for log in logs)
    caveats = [SYNTHETIC] if any(record.is_synthetic for record in records) else []
    caveats += caveats_of(config, logs[0], unit, parsed.contents)
    return Summary(
        headline=f"{counted(rows, 'ping')}: {counted(trips, 'trip')} and "
        f"{counted(sum(stops.values()), 'stop')} of {counted(tally.survey.drivers, unit)}, and "
        f"{rejected:,} rejected",
        facts={
            "rows": rows,
            "trips": trips,
            "rejected": rejected,
            "drivers": tally.survey.drivers,
            "unit": unit,
            "fare_source": parsed.contents.fare_source,
            "currency": parsed.contents.currency,
            "pay_scale": parsed.contents.pay_scale,
            "shared_rides": False,
            "ping_files": [log.label for log in logs],
            "pings": outcomes,
            "unreadable_pings": sum(reasons.get(reason, 0) for reason in _REMEDIES),
            "slow_trips": counts["slow_trips"],
            "stops": stops,
            "depots": depots.height,
            **{name: counts[name] for name in ("occupied_flickers", "vacant_flickers", "jumps")},
            **facts,
        },
        sections=[
            _section("Files", "format", "files", formats),
            _section("Pings", "outcome", "pings", outcomes),
            _section("Mended", "fault", "count", mended),
            _section("Trips", "outcome", "trips", {"trip": trips - tally.flags.total(), **flagged}),
            _section("Stops", "kind", "stops", stops),
            readings.columns_read(logs),
            readings.columns_not_read(logs[:1]),
            *sections,
            Section(title="Side tables", rows=side_tables(job)),
        ],
        notes=_notes(parsed, depots, config) + readings.money_notes(parsed.contents, config),
        caveats=caveats + ([SAMPLED] if facts.get("looks_sampled") else []),
        warnings=warnings + doubts,
    )


def _section(title: str, key: str, value: str, counts: dict[str, int]) -> Section:
    return Section(title=title, rows=[{key: name, value: n} for name, n in counts.items() if n])


def _check_flags(parsed: ParsedLogs, rows: int) -> None:
    cells = [spill.record.cells for spill in parsed.spills]
    count = sum(one.unreadable["occupied"] for one in cells)
    if count <= max(_UNKNOWN_SHARE * rows, _FEW_UNKNOWN):
        return
    signs = sorted({sign for one in cells for sign in one.signs})
    unknown, known = (
        [sign.removeprefix(mark) for sign in signs if sign.startswith(mark)]
        for mark in (UNKNOWN_FLAG, OCCUPIED_FLAG)
    )
    setting = shlex.quote(f"input.occupied={','.join(known + unknown)}")
    raise InputError(
        f"in {count / rows:.0%} of the pings, {parsed.logs[0].columns['occupied']} is not known to "
        f"mean occupied or vacant: {', '.join(unknown)}. Leaving them out could lose rides.\n"
        f"If all mean occupied, as a count of passengers does, pass --set {setting}. Leave any "
        "that means vacant off that list."
    )


def _check(
    parsed: ParsedLogs,
    counts: Counter[str],
    reasons: dict[str, int],
    rows: int,
    trips: int,
    config: Config,
) -> None:
    columns = parsed.logs[0].columns
    for reason, remedy in _REMEDIES.items():
        if 2 * reasons.get(reason, 0) > rows:
            raise InputError(
                f"{reasons[reason]:,} of {counted(rows, 'ping')} are rejected as {reason}.\n"
                f"{remedy}"
            )
    if 2 * counts["no_position"] > rows:
        raise InputError(
            f"most pings have no possible longitude in {columns['ping_lon']} and latitude in "
            f"{columns['ping_lat']}.\nGive them in degrees, or name the right columns with --set "
            "columns.ping_lon=NAME --set columns.ping_lat=NAME."
        )
    if counts["jumps"] > _MOST_JUMPS * rows:
        raise InputError(
            f"{counts['jumps'] / rows:.0%} of the pings lie too far from the one before, so one id "
            "seems to hold several cabs.\nName their ids with --set columns.vehicle_id=NAME."
        )
    if not config.input.occupied and counts["seconds_standing_occupied"] > max(
        2 * counts["seconds_standing_vacant"], _ENOUGH_STANDING
    ):
        raise InputError(
            f"cabs stand mostly while {columns['occupied']} is on, so it seems to mean vacant.\n"
            "Give the value that means occupied, as in --set input.occupied=0."
        )
    if not trips:
        raise InputError(
            f"the pings hold no whole ride: {columns['occupied']} never goes on and off again.\n"
            "Check columns.vehicle_id, columns.occupied, and the values that mean occupied "
            "(input.occupied)."
        )


def _doubts(parsed: ParsedLogs, tally: Tally, counts: Counter[str], rows: int) -> list[str]:
    warnings, trips = [], tally.survey.total("trips")
    lost = tally.rejected.filter(pl.col("reason").is_in(_REMEDIES)).sort("file", "line")
    if lost.height:
        warnings.append(
            f"{counted(int(lost['rows'].sum()), 'ping')} could not be used, first at line "
            f"{lost['line'][0]} of {parsed.logs[lost['file'][0]].label}. "
            "The table `rejected` lists them."
        )
    if changed := tally.rejected.filter(reason="ping_in_clock_change")["rows"].sum():
        warnings.append(
            f"{counted(int(changed), 'ping')} fell in an hour that the clock repeated or skipped, "
            "and could not be used. The shifts near them are excluded. Times in UTC, or with "
            "their offsets, would keep them."
        )
    if (slow := counts["slow_trips"] / trips) > MOST_SLOW:
        warnings.append(
            f"{slow:.0%} of the trips are by cabs whose pings are mostly over {SLOW_SECONDS} "
            "seconds apart. Short rides and stops are missed, so the log supports no finding."
        )
    if (blips := counts["occupied_flickers"]) > MUCH_REMOVED * (trips + blips):
        warnings.append(
            f"cleaning removed {blips / (trips + blips):.0%} of the rides as flickers of the flag. "
            "The table `flickers` lists them, and pings.flicker_seconds sets the limit."
        )
    if (unplaced := counts["jumps"] + counts["no_position"]) > MUCH_REMOVED * rows:
        warnings.append(
            f"cleaning removed the positions of {unplaced / rows:.0%} of the pings, so miles are "
            "too short and stops may be missed."
        )
    return warnings


def _notes(parsed: ParsedLogs, depots: pl.DataFrame, config: Config) -> list[str]:
    notes = []
    # Notes reach the report, which names no cab.
    if some_ids(parsed.logs) and not config.input.driver:
        notes.append(
            "The files name no cab, so their names give the ids in the table trips. input.driver "
            "overrules that."
        )
    if config.input.times is None and any(
        spill.record.cells.signs["marked"] for spill in parsed.spills
    ):
        notes.append(readings.MARKED_TIMES)
    if depots.is_empty():
        notes.append("No depot is known. city.depots names any that the pings do not show.")
    elif not config.city.depots:
        notes.append(
            f"Long stops show {counted(depots.height, 'depot')}, home to "
            f"{depots['vehicles'].sum():,} of the cabs. The table `depots` has the places, and "
            "city.depots overrules them."
        )
    return notes
