"""Opening trip logs: what each file is, how it is to be read, and which files go together."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import available_timezones

from laborflex.config.schema import Config, Input
from laborflex.errors import InputError
from laborflex.files.entries import Entry, entries_of
from laborflex.files.source import Source, open_source
from laborflex.ingest.columns import known_names, match_columns, missing_point, unit_named
from laborflex.ingest.feeds import FEEDS, PLAIN, Feed, recognise

# RideAustin's first file has this in place of the driver.
LOG_IN = "active_driver_id"
_WITH_IDS = (
    "If the file is one person's, pass --set input.driver=NAME. New York's current files have no "
    "ids; its files of 2010 to 2013, Chicago's and RideAustin's do."
)


@dataclass(frozen=True)
class Log:
    label: str
    """The file's name in `rejected`."""
    source: Source
    feed: Feed
    columns: dict[str, str]
    unused: dict[str, list[str]]
    reading: Input
    """The user's `input` settings, over the feed's."""
    pair: int | None = None
    """A number that a trip file shares with its fare file."""
    partner: "Log | None" = None
    """The other file, where two are joined on trip_id."""

    @property
    def supplied(self) -> dict[str, str]:
        return (self.partner.columns if self.partner else {}) | self.columns

    @property
    def has_fares(self) -> bool:
        return self.pair is not None or "fare" in self.supplied

    @property
    def has_drivers(self) -> bool:
        return "driver_id" in self.supplied or self.reading.driver is not None


def open_logs(named: Mapping[Path, bool], config: Config) -> tuple[list[Log], list[str]]:
    """The logs, and the tables that are no logs. `named` says which files were named one by one."""
    entries = [entry for path in named for entry in entries_of(path)]
    names = Counter(entry.name for entry in entries)
    logs: list[Log] = []
    skipped: list[Log] = []
    for entry in entries:
        label = entry.name if names[entry.name] == 1 else ":".join([str(entry.path), *entry.inner])
        log = _open(entry, label, config)
        is_log = log.feed is not PLAIN or {"pickup_at", "dropoff_at"} & {*log.columns, *log.unused}
        is_asked_for = named[entry.path] and not entry.inner
        (logs if is_log or is_asked_for else skipped).append(log)
    for log in skipped:
        if named[log.source.entry.path] and all(
            other.source.entry.path != log.source.entry.path for other in logs
        ):
            _check_columns(log, config, [])
    logs = _name_drivers(_add_details(_pair(logs or skipped[:1])))
    for log in logs:
        _check_columns(log, config, logs)
    _check_one_kind(logs)
    return logs, [log.label for log in skipped]


def _open(entry: Entry, label: str, config: Config) -> Log:
    forms = [feed.headless for feed in FEEDS if feed.headless]
    source = open_source(entry, known_names(config), config.input.encoding, forms)
    feed = recognise(source)
    if feed.name == "NYC medallions" and config.columns.pickup_at:
        # Other cities have medallions too, and whoever maps the columns has named the city.
        feed = PLAIN
    match = match_columns(source, feed, config)
    implied = {"distance_unit": unit_named(match.columns.get("miles", "")), **feed.reading}
    reading = Input.model_validate(implied | config.input.model_dump(exclude_none=True))
    if {"driver_id", "vehicle_id"} & match.columns.keys():
        reading = reading.model_copy(update={"driver": None})
    return Log(label, source, feed, match.columns, match.unused, reading)


def zone_of(logs: Sequence[Log]) -> str | None:
    """The time zone that most of a log's first rows name."""
    for log in logs:
        if (column := log.feed.zone_column) and log.source.has(column):
            for piece in log.source.pieces({"zone": column}):
                zones = sorted(set(piece()["zone"].drop_nulls().mode()) & available_timezones())
                return str(zones[0]) if zones else None
    return None


def _check_columns(log: Log, config: Config, logs: list[Log]) -> None:
    def missing(what: str, key: str, more: str = "") -> InputError:
        if alike := log.unused.get(key):
            what, more = f"single {what}: it could be {' or '.join(alike)}", ""
        return InputError(
            f"{log.label} has no {what}.\n{log.source.found()}\n"
            f"If one of them is meant, pass --set columns.{key}=NAME. {more}".strip()
        )

    pair = [other for other in logs if log.pair is not None and other.pair == log.pair]
    for name, column in config.columns.model_dump(exclude_none=True).items():
        if not any(other and other.source.has(column) for other in (log, log.partner, *pair)):
            raise missing(f"column {column}, which columns.{name} names", name)
    if not log.has_drivers and "vehicle_id" not in log.columns:
        what = "driver or vehicle column, so shifts cannot be rebuilt"
        raise missing(what, "driver_id", _WITH_IDS)
    if "pickup_at" not in log.supplied:
        raise missing("column for the pickup time", "pickup_at")
    if log.feed.role == "trips" and not {"dropoff_at", "trip_seconds"} & log.columns.keys():
        raise missing("column for the dropoff time", "dropoff_at")
    if absent := missing_point(log.columns):
        raise missing(f"column for {absent}, though it has other coordinates", absent)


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
