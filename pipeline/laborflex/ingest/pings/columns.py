"""Which tables are pings, and which of their columns is which: by name, or else by their values."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from laborflex.city.places import place_of
from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.files.dated import find_dates, is_time_of_day
from laborflex.files.names import DRIVER, VEHICLE, bare_name, times_called
from laborflex.files.numbers import parse_coordinates
from laborflex.files.points import holds_points
from laborflex.files.source import Source
from laborflex.files.times import parse_times
from laborflex.files.typed import one_of
from laborflex.ingest import candidates
from laborflex.ingest.columns import PING_COLUMNS, SYNONYMS, TIMES
from laborflex.ingest.feeds import Feed
from laborflex.ingest.log import Log
from laborflex.ingest.pings.file_ids import ids_of

_PINGS = Feed("GPS pings", (), {}, role="pings")
_CABSPOTTING = Feed("Cabspotting's pings", (), {}, "san-francisco", "pings")
# For each column, the names that are sure, and those that are taken only without one of these.
_NAMES = {
    "driver_id": (("driver_id", *DRIVER),),
    "vehicle_id": (
        ("vehicle_id", *VEHICLE, "vehicle_num", "vehicle_no", "taxi_no", "car_no", "car"),
        ("device_id", "unit_id", "imei"),
        ("id",),
    ),
    "ping_at": (
        times_called("ping", "gps", "fix", "recorded"),
        (*filter(bare_name, times_called("")), "stime", "epoch", "unix_time", "unix_timestamp"),
    ),
    "ping_lon": (
        ("ping_lon", "lon", "lng", "long", "longitude", "gps_lon", "gps_longitude"),
        ("x",),
    ),
    "ping_lat": (("ping_lat", "lat", "latitude", "gps_lat", "gps_latitude"), ("y",)),
    "vendor": (("vendor",),),
    "occupied": (
        (
            "occupied",
            "is_occupied",
            "occupancy",
            "occupancy_status",
            "hired",
            "is_hired",
            "engaged",
        ),
        ("has_passenger", "passenger", "with_passenger", "meter_on", "meter", "busy", "loaded"),
        ("status", "state", "open_status", "taxi_status"),
    ),
}
_POINT_NAMES = ("location", "position", "point", "geom", "geometry", "coordinates")
PING_NAMES = {name for ranks in _NAMES.values() for names in ranks for name in names}
_TRIP_TIMES = [name for time in TIMES for name in (time, *SYNONYMS[time])]
_NEEDED = {
    "ping_at": "time",
    "ping_lon": "longitude",
    "ping_lat": "latitude",
    "occupied": "flag that says whether the cab is occupied",
}
_COORDINATE = r"^[-+−]?\d{1,3}[.,]\d{3,}([eE][-+]?\d+)?$"
_TIME = r"\d:\d\d|^\d{10}"
_DATE = r"(19|20)\d\d[-_./]?\d\d[-_./]?\d\d|\d\d?[-./]\d\d?[-./]\d{2,4}"


def as_pings(source: Source, label: str, config: Config) -> Log | None:
    """None unless it looks like pings. With no header, its columns wait for `settle_pings`."""
    stated = _stated(config)
    is_meant = bool(stated.keys() & {*PING_COLUMNS})
    if not is_meant and (config.columns.pickup_at or source.like(_TRIP_TIMES)):
        return None
    columns = _by_name(source, stated)
    if (
        "ping_lon" not in columns
        and _lacks_header(source)
        and (bare := source.numbered(_is_a_ping))
    ):
        return Log(label, bare, _PINGS, {}, {}, config.input)
    found = columns.keys() & {*PING_COLUMNS}
    # With one column missing it is still meant as pings, and the error should say so.
    if len(found) >= (1 if is_meant else 3):
        return Log(label, source, _PINGS, columns, {}, config.input)
    return None


def _stated(config: Config) -> dict[str, str]:
    return config.columns.model_dump(include={*PING_COLUMNS, *_NAMES}, exclude_none=True)


def _lacks_header(source: Source) -> bool:
    """What was taken for its header is a title, or is a row."""
    names = [name for name in source.header if name]
    return len(names) < 4 or any(re.search(_TIME, name) for name in names)


def _is_a_ping(cells: Sequence[str]) -> bool:
    """A trip has four coordinates, or none."""
    coordinates = sum(bool(re.match(_COORDINATE, cell)) for cell in cells)
    return len(cells) > 3 and 2 <= coordinates < 4 and any(re.search(_TIME, c) for c in cells)


def _by_name(source: Source, stated: dict[str, str]) -> dict[str, str]:
    columns = {}
    for name, ranks in _NAMES.items():
        found = next(filter(None, map(source.like, ranks)), [])
        if only := one_of([column for column in found if column not in stated.values()]):
            columns[name] = only
    columns |= {name: column for name, column in stated.items() if source.has(column)}
    if "ping_lon" not in columns and "ping_at" in columns:
        points = one_of(
            [one for one in source.like(_POINT_NAMES) if holds_points(source.sample(one))]
        )
        columns |= dict.fromkeys(("ping_lon", "ping_lat"), points) if points else {}
    if "driver_id" in columns and ("driver_id" in stated or "vehicle_id" not in stated):
        columns.pop("vehicle_id", None)
    elif "vehicle_id" in columns:
        columns.pop("driver_id", None)
    return columns


def settle_pings(logs: Sequence[Log], config: Config) -> list[Log]:
    """Files of one form are read alike, as the largest shows: a parked cab's would show little."""
    largest = {log.source.header: log for log in sorted(logs, key=_by_size)}
    forms = {header: _completed(log, config) for header, log in largest.items()}
    logs = [
        replace(log, feed=forms[log.source.header].feed, columns=forms[log.source.header].columns)
        for log in logs
    ]
    has_ids = [bool(log.columns.keys() & {"driver_id", "vehicle_id"}) for log in logs]
    names = iter(ids_of([log for log, has_id in zip(logs, has_ids, strict=True) if not has_id]))
    settled = []
    for log, has_id in zip(logs, has_ids, strict=True):
        changes = {"driver": None if has_id else next(names), "distance_unit": "miles"}
        settled.append(replace(log, reading=log.reading.model_copy(update=changes)))
    return settled


def _by_size(log: Log) -> tuple[float, str]:
    return log.source.estimated_rows, log.label


def _completed(log: Log, config: Config) -> Log:
    source, stated = log.source, _stated(config)
    columns = log.columns or _by_values(source, stated, config)
    if "ping_at" in columns:
        columns = find_dates(source, {"ping_at": columns["ping_at"]}) | columns
    missing = {name: what for name, what in _NEEDED.items() if name not in columns}
    missing |= {n: f"column {column}" for n, column in stated.items() if not source.has(column)}
    if missing:
        free = candidates.not_read(source, columns)
        examples = [f"{one} ({str(*source.sample(one).head(1))[:30]})" for one in free[:20]]
        raise InputError(
            f"{log.label} looks like GPS pings, but has no clear "
            f"{', and no '.join(missing.values())}.\n"
            f"Other columns, with their first values: {', '.join(examples) or 'none'}.\n"
            f"Pass {' '.join(f'--set columns.{name}=NAME' for name in missing)}."
            + (" Without that flag, pings show no trips." if "occupied" in missing else "")
        )
    is_known = _is_cabspotting(source, columns)
    return replace(log, columns=columns, feed=_CABSPOTTING if is_known else _PINGS)


def _by_values(source: Source, stated: dict[str, str], config: Config) -> dict[str, str]:
    """A column is taken only where no other could be."""
    columns = {name: column for name, column in stated.items() if source.has(column)}
    columns |= {n: c for n, c in _by_name(source, {}).items() if n not in columns}
    rows = next(source.pieces({name: name for name in source.header}))().remove("malformed")
    cells = {name: rows[name].drop_nulls() for name in candidates.not_read(source, columns)}

    def take(name: str, found: list[str]) -> None:
        if name not in columns and (only := one_of(found)):
            columns[name] = only
            del cells[only]

    def mostly(pattern: str) -> list[str]:
        return [
            name for name, own in cells.items() if 2 * own.str.contains(pattern).sum() > len(own)
        ]

    take("ping_at", mostly(r"\d:\d\d") or [n for n in mostly(_TIME) if _is_epoch(cells[n])])
    if "ping_at" in columns and is_time_of_day(rows[columns["ping_at"]]):
        take("ping_date", mostly(_DATE))
    if len(pair := mostly(_COORDINATE)) == 2:
        pair = _longitude_first({name: parse_coordinates(cells[name]) for name in pair}, config)
        take("ping_lon", pair[:1])
    take("ping_lat", mostly(_COORDINATE) if "ping_lon" in columns else [])
    take("ping_lon", mostly(_COORDINATE) if "ping_lat" in columns else [])
    flags = mostly(r"(?i)^([01]([.,]0+)?|true|false|occupied|hired|busy|vacant|free|empty)$")
    flags = [name for name in flags if cells[name].n_unique() <= 3] or flags
    take("occupied", [name for name in flags if cells[name].n_unique() > 1] or flags)
    if not columns.keys() & {"driver_id", "vehicle_id"} and not config.input.driver:
        take("vehicle_id", ["column_1"] if "column_1" in cells else mostly(r"\p{L}.*\d|\d.*\p{L}"))
    return columns


def _is_epoch(cells: pl.Series) -> bool:
    """A device's long number is the same on every row, or is no time."""
    times = parse_times(cells.head(1000), None)["clock"]
    return 2 * times.count() > len(times) and (times.n_unique() > 1 or len(times) == 1)


def _longitude_first(pair: dict[str, pl.Series], config: Config) -> list[str]:
    """Empty where neither their sizes nor the city's place tell."""
    (first, x), (second, y) = ((name, own.median()) for name, own in pair.items())
    if not (isinstance(x, float) and isinstance(y, float)):
        return []
    if max(abs(x), abs(y)) > 90:
        return [first, second] if abs(x) > 90 else [second, first]
    if config.city.bounds:
        lon, lat = config.city.bounds[:2]
    elif place := place_of(str(config.city.timezone)):
        lon, lat = place.lon, place.lat
    else:
        return []
    straight, turned = abs(x - lon) + abs(y - lat), abs(y - lon) + abs(x - lat)
    if 2 * min(straight, turned) > max(straight, turned):
        return []
    return [first, second] if straight < turned else [second, first]


def _is_cabspotting(source: Source, columns: dict[str, str]) -> bool:
    """Its traces are of the Bay Area in 2008, and have no other columns."""
    if len(source.header) != len(columns) or "driver_id" in columns:
        return False
    for piece in source.pieces(
        {name: columns[name] for name in ("ping_at", "ping_lon", "ping_lat")}
    ):
        rows = piece().head(200)
        lon, lat = (parse_coordinates(rows[name]) for name in ("ping_lon", "ping_lat"))
        years = parse_times(rows["ping_at"], None)["clock"].dt.year()
        fits = lon.is_between(-123, -121.6) & lat.is_between(37.1, 38.4) & (years == 2008)
        return 2 * fits.sum() > rows.height
    return False
