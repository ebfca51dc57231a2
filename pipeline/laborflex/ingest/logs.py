"""Opening trip logs: which column is which, and which fare file goes with which trip file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from laborflex.config.schema import Columns, Config
from laborflex.errors import InputError
from laborflex.files.source import Source, open_source
from laborflex.ingest.feeds import FEEDS, Feed, recognise


@dataclass(frozen=True)
class Log:
    label: str
    """The file's name in `rejected`."""
    source: Source
    feed: Feed
    columns: dict[str, str]
    pair: int | None = None
    """A number that a trip file shares with its fare file."""

    @property
    def has_fares(self) -> bool:
        return self.pair is not None or "fare" in self.columns


def open_logs(paths: Sequence[Path], config: Config) -> list[Log]:
    stated: dict[str, str] = config.columns.model_dump(exclude_none=True)
    expected = {*Columns.model_fields, *stated.values()}
    expected.update(name for feed in FEEDS for name in feed.columns.values())
    names = Counter(path.name for path in paths)
    logs = []
    for path in paths:
        source = open_source(path, expected, config.input.encoding)
        feed = recognise(source)
        label = path.name if names[path.name] == 1 else str(path)
        logs.append(Log(label, source, feed, _map_columns(source, feed, stated)))
    logs = _pair(logs)
    for log in logs:
        _check_columns(log, stated, logs)
    _check_one_kind(logs)
    return logs


def _map_columns(source: Source, feed: Feed, stated: dict[str, str]) -> dict[str, str]:
    """The user's mapping wins over the feed's, and that over the names of `trips`."""
    candidates = [{name: name for name in Columns.model_fields}, feed.columns, stated]
    return {
        name: column
        for mapping in candidates
        for name, column in mapping.items()
        if source.has(column)
    }


def _check_columns(log: Log, stated: dict[str, str], logs: list[Log]) -> None:
    def missing(what: str, key: str) -> InputError:
        return InputError(
            f"{log.label} has no {what}.\n{log.source.found()}\n"
            f"If one of them is meant, pass --set columns.{key}=NAME."
        )

    pair = [other for other in logs if log.pair is not None and other.pair == log.pair] or [log]
    for name, column in stated.items():
        if not any(other.source.has(column) for other in pair):
            raise missing(f"column {column}, which columns.{name} names", name)
    if not {"driver_id", "vehicle_id"} & log.columns.keys():
        raise missing("driver or vehicle column, so shifts cannot be rebuilt", "driver_id")
    for name in ("pickup_at", "dropoff_at") if log.feed.role == "trips" else ("pickup_at",):
        if name not in log.columns:
            raise missing(f"column for the {name.removesuffix('_at')} time", name)
    points = [f"{end}_{axis}" for end in ("pickup", "dropoff") for axis in ("lon", "lat")]
    absent = [name for name in points if name not in log.columns]
    if 0 < len(absent) < len(points):
        raise missing(f"column for {absent[0]}, though it has other coordinates", absent[0])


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
    return [int(digits) for digits in re.findall(r"[0-9]+", log.label)], log.label


def _check_one_kind(logs: list[Log]) -> None:
    """Files that differ in these ways would give a table that means two things."""
    trip_logs = [log for log in logs if log.feed.role == "trips"]
    traits = {
        "driver ids": ["driver_id" in log.columns for log in trip_logs],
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
