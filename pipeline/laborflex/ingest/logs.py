"""Opening trip logs: what each file is, how it is to be read, and which files go together."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import available_timezones

from laborflex.config.schema import Config, Input
from laborflex.errors import InputError
from laborflex.files.durations import duration_unit
from laborflex.files.entries import Entry, NoTableError, entries_of
from laborflex.files.source import Source, open_source
from laborflex.ingest.columns import TIMES, known_names, match_columns, unit_named
from laborflex.ingest.feeds import FEEDS, PLAIN, recognise
from laborflex.ingest.log import LOG_IN, Log
from laborflex.ingest.pings.columns import PING_NAMES, as_pings, settle_pings
from laborflex.ingest.unmapped import check_columns


@dataclass(frozen=True)
class Opened:
    logs: list[Log]
    skipped: list[str]
    """The tables that are no logs."""
    sessions: list[Source]
    """Times online, where one driver's export has them."""


def open_logs(named: Mapping[Path, bool], config: Config, given: Sequence[str]) -> Opened:
    """`named` says which files were named one by one. Those must each hold a log."""
    entries = [entry for path in named for entry in entries_of(path)]
    names = Counter(entry.name for entry in entries)
    labels = {
        entry: entry.name if names[entry.name] == 1 else ":".join([str(entry.path), *entry.inner])
        for entry in entries
    }
    known = known_names(config) | PING_NAMES
    tables: list[Log] = []
    empty: dict[Path, NoTableError] = {}
    for entry, label in labels.items():
        try:
            tables.append(_open(entry, label, known, config))
        except NoTableError as error:
            empty.setdefault(entry.path, error)
    pings = [log for log in tables if log.feed.role == "pings"]
    tables = [log for log in tables if log.feed.role != "pings"]
    logs = [log for log in tables if _is_log(log, tables)]
    if pings and not logs:
        _check_all_read(named, pings, empty)
        pings = settle_pings([log for log in pings if log.source.has_rows()] or pings, config)
        entries_read = {log.source.entry for log in pings}
        return Opened(
            pings, [name for entry, name in labels.items() if entry not in entries_read], []
        )
    if mixed := next(
        (log for log in pings if named[log.source.entry.path] and not log.source.entry.inner), None
    ):
        raise InputError(
            f"{mixed.label} holds GPS pings, and {logs[0].label} trips.\n"
            "Pass one kind. Trips are made from the pings."
        )
    for path, is_named in named.items():
        if (is_named or not logs) and all(log.source.entry.path != path for log in logs):
            own = [log for log in tables if log.source.entry.path == path]
            if path in empty and not own and (is_named or not tables):
                raise empty[path]
            logs += own[:1]
    logs = _name_drivers(_add_details(_pair(logs)))
    for log in logs:
        check_columns(log, config, logs, given)
    _check_one_kind(logs)
    is_one_export = (
        all(log.feed.one_driver for log in logs) and len({log.reading.driver for log in logs}) == 1
    )
    sessions = []
    if is_one_export and config.sessions.from_export and not config.sessions.file:
        sessions = [
            log.source for log in tables if log.source.has("earner_state") and log.source.has_rows()
        ]
    read = {source.entry for source in (*sessions, *(log.source for log in logs))}
    return Opened(logs, [label for entry, label in labels.items() if entry not in read], sessions)


def _check_all_read(
    named: Mapping[Path, bool], pings: Sequence[Log], empty: Mapping[Path, NoTableError]
) -> None:
    """A cab that sent nothing may have an empty file, even among those named one by one."""
    known = {log.source.entry.path for log in pings} | empty.keys()
    for path, is_named in named.items():
        if is_named and path not in known:
            raise InputError(
                f"{path.name} holds no GPS pings, unlike the other files.\n"
                "Leave it out, or give it the same columns."
            )


def _is_log(table: Log, tables: Sequence[Log]) -> bool:
    """Among other tables. One that may hold trips is kept, to be read or refused."""
    if table.feed is PLAIN:
        found = {*table.columns, *table.unused}
        has_ids = bool(found & {"driver_id", "vehicle_id"})
        if not found & {*TIMES} or (not has_ids and any(t.feed.one_driver for t in tables)):
            return False
        # Shifts or times online have less to them than the trips beside them, and other names.
        pickups = {other.columns.get("pickup_at") for other in tables if other.has_fares}
        is_bare = not found & {"fare", "miles", "pickup_lon"}
        if is_bare and pickups and table.columns.get("pickup_at") not in pickups:
            return False
    return len(tables) == 1 or table.feed.role != "trips" or table.source.has_rows()


def _open(entry: Entry, label: str, names: Collection[str], config: Config) -> Log:
    forms = [feed.headless for feed in FEEDS if feed.headless]
    source = open_source(entry, names, config.input.encoding, forms)
    feed = recognise(source)
    if feed is PLAIN and (pings := as_pings(source, label, config)):
        return pings
    if feed.name == "NYC medallions" and config.columns.pickup_at:
        # Other cities have medallions too, and whoever maps the columns has named the city.
        feed = PLAIN
    match = match_columns(source, feed, config)
    implied = {
        "distance_unit": unit_named(match.columns.get("miles", "")),
        "duration_unit": duration_unit(match.columns.get("trip_seconds", "")),
        **feed.reading,
    }
    reading = Input.model_validate(implied | config.input.model_dump(exclude_none=True))
    if {"driver_id", "vehicle_id"} & match.columns.keys():
        reading = reading.model_copy(update={"driver": None})
    return Log(label, source, feed, match.columns, match.unused, reading)


def zone_of(logs: Sequence[Log]) -> str | None:
    """The time zone that most of a log's first rows name."""
    for log in logs:
        if log.feed.zone:
            return log.feed.zone
        if (column := log.feed.zone_column) and log.source.has(column):
            for piece in log.source.pieces({"zone": column}):
                zones = sorted(set(piece()["zone"].drop_nulls().mode()) & available_timezones())
                return str(zones[0]) if zones else None
    return None


def _pair(logs: list[Log]) -> list[Log]:
    fares = sorted((log for log in logs if log.feed.role == "fares"), key=_by_number)
    if not fares:
        return logs
    trips = sorted(
        (log for log in logs if log.feed.role == "trips" and not log.has_fares), key=_by_number
    )
    if len(trips) != len(fares):
        raise InputError(
            f"the fare files ({', '.join(log.label for log in fares)}) do not pair with the trip "
            f"files ({', '.join(log.label for log in trips) or 'none'}).\n"
            "Pass each month's trip_data file together with its trip_fare file."
        )
    numbers = {log.label: at for group in (trips, fares) for at, log in enumerate(group)}
    return [replace(log, pair=numbers.get(log.label)) for log in logs]


def _by_number(log: Log) -> tuple[list[int], str]:
    name = "/".join([str(log.source.entry.path.parent), log.source.entry.name])
    own = (log.source.entry.inner or [log.source.entry.path.name])[-1]
    return [int(digits) for digits in re.findall(r"[0-9]+", f"{Path(own).name} {name}")], log.label


def _add_details(logs: list[Log]) -> list[Log]:
    details = [log for log in logs if log.feed.role == "details"]
    if not details:
        return logs
    trips = [log for log in logs if log.feed.role == "trips" and "trip_id" in log.columns]
    if len(logs) != 2 or len(trips) != 1:
        raise InputError(
            f"{details[0].label} adds drivers and fares to one file of rides.\n"
            "Pass Rides_DataA and Rides_DataB together, and nothing else."
        )
    return [replace(trips[0], partner=details[0]), replace(details[0], partner=trips[0])]


def _name_drivers(logs: list[Log]) -> list[Log]:
    """Give an id to the files that have none of their own."""
    named, own = [], [log.label for log in logs if log.feed.one_driver]
    for log in logs:
        driver, entry = log.reading.driver, log.source.entry
        has_id = {"driver_id", "vehicle_id"} & log.supplied.keys()
        if log.feed.one_driver and not has_id and driver is None:
            if len(own) > 1:
                raise InputError(
                    f"{own[0]} and {own[1]} name no driver, so they may be one person's or not.\n"
                    "Pass --set input.driver=NAME if they are. If each file is another person's, "
                    "pass --set 'input.driver={file}', or {folder} for each folder."
                )
            driver = "driver"
        if log.feed.preset == "austin" and not has_id and log.source.has(LOG_IN):
            log = replace(log, columns=log.columns | {"driver_id": LOG_IN})
        if driver is not None:
            parts = {
                "{file}": entry.path.name.partition(".")[0],
                "{folder}": entry.path.parent.name,
            }
            reading = log.reading.model_copy(update={"driver": parts.get(driver, driver)})
            log = replace(log, reading=reading)
        named.append(log)
    return named


def _check_one_kind(logs: list[Log]) -> None:
    """Files that differ in these ways would give a table that means two things."""
    trip_logs = [log for log in logs if log.feed.role == "trips"]
    traits = {
        "driver ids": [log.has_drivers for log in trip_logs],
        "fares": [log.has_fares for log in trip_logs],
    }
    for trait, present in traits.items():
        if len(set(present)) > 1:
            first, second = (trip_logs[present.index(value)].label for value in (True, False))
            raise InputError(
                f"{first} has {trait} and {second} has none.\n"
                "Give the files the same columns, or put them in separate workspaces."
            )
    if len(presets := sorted({log.feed.preset for log in logs if log.feed.preset})) > 1:
        raise InputError(
            f"the files are from different cities ({', '.join(presets)}).\n"
            "Put each city in its own workspace, with -w."
        )
