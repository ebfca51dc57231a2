"""Which of a log's columns is which: by the user's word, the feed, our own names, or synonyms."""

from dataclasses import dataclass

from laborflex.config.schema import Columns, Config
from laborflex.files.names import DRIVER, VEHICLE, bare_name, times_called
from laborflex.files.source import Source
from laborflex.files.typed import one_of
from laborflex.ingest.feeds import FEEDS, PLAIN, Feed
from laborflex.store.schemas import POINTS

_ENDS = {
    "pickup": ("pickup", "start", "trip_start", "started", "begin", "begin_trip", "picked_up"),
    "dropoff": ("dropoff", "end", "trip_end", "ended", "end_trip", "completed", "dropped_off"),
}
_PLACES = {"pickup": ("origin", "from", "pu"), "dropoff": ("destination", "dest", "to", "do")}
_AXES = {"lon": ("lon", "lng", "long", "longitude"), "lat": ("lat", "latitude")}
_UNITS = {
    "miles": ("miles", "mi"),
    "km": ("km", "kilometers", "kilometres"),
    "meters": ("m", "meters", "metres"),
}
_DISTANCES = {
    f"{stem}_{word}": unit
    for stem in ("", "trip", "distance", "trip_distance")
    for unit, words in _UNITS.items()
    for word in words
    if stem or len(word) > 2 or word == "km"
}
_TLC = ("tpep_{}", "lpep_{}")
# A total is no fare, since it holds tips, tolls and tax.
SYNONYMS = {
    "driver_id": DRIVER,
    "vehicle_id": VEHICLE,
    "trip_id": ("ride_id", "order_id", "trip_uuid", "booking_id"),
    **{
        f"{end}_at": times_called(*words, *(form.format(end) for form in _TLC))
        for end, words in _ENDS.items()
    },
    **{
        f"{end}_{axis}": tuple(
            f"{place}_{middle}_{word}"
            for place in _ENDS[end] + _PLACES[end]
            for middle in ("", "location")
            for word in words
        )
        for end in _ENDS
        for axis, words in _AXES.items()
    },
    "fare": ("fare_amount", "trip_fare", "meter_fare", "fare_usd", "price"),
    "surcharge": ("surcharges", "extra", "extras"),
    "tip": ("tips", "tip_amount", "gratuity"),
    "miles": ("distance", "trip_distance", *_DISTANCES),
    "trip_seconds": ("duration_seconds", "trip_duration_seconds", "trip_time_in_secs"),
    "status": ("trip_status", "ride_status", "order_status", "trip_or_order_status"),
    "vendor": ("vendor_id",),
}


@dataclass(frozen=True)
class Match:
    columns: dict[str, str]
    unused: dict[str, list[str]]
    """Columns that look like one of ours, and are not read."""


def known_names(config: Config) -> set[str]:
    return {
        *Columns.model_fields,
        *config.columns.model_dump(exclude_none=True).values(),
        *(name for feed in FEEDS for name in feed.columns.values()),
        *(name for names in SYNONYMS.values() for name in names),
    }


def match_columns(source: Source, feed: Feed, config: Config) -> Match:
    """The user's mapping wins over the feed's, and that over the names of `trips`."""
    stated = config.columns.model_dump(exclude_none=True)
    columns: dict[str, str] = {
        name: column
        for mapping in ({name: name for name in Columns.model_fields}, feed.columns, stated)
        for name, column in mapping.items()
        if source.has(column)
    }
    if feed is not PLAIN or config.input.synonyms is False:
        return Match(columns, {})
    taken = set(map(bare_name, columns.values()))
    alike = {
        name: [column for column in source.like([name, *others]) if bare_name(column) not in taken]
        for name, others in SYNONYMS.items()
        if name not in columns and name not in stated
    }
    has_id = bool({"driver_id", "vehicle_id"} & columns.keys())
    # A log that can be read by its exact names is, so that a new synonym changes no result.
    if config.input.synonyms or not (has_id and {"pickup_at", "dropoff_at"} <= columns.keys()):
        columns |= {name: only for name, found in alike.items() if (only := one_of(found))}
    idle = ("vendor", "trip_seconds", "trip_id")
    unused = {name: found for name, found in alike.items() if found and name not in columns}
    return Match(columns, {name: found for name, found in unused.items() if name not in idle})


def unit_named(column: str) -> str | None:
    """The unit that a distance column's name gives, unless it is just our own name for it."""
    units = {bare_name(name): unit for name, unit in _DISTANCES.items() if unit != "miles"}
    return units.get(bare_name(column))


def missing_point(columns: dict[str, str]) -> str | None:
    absent = [name for name in POINTS if name not in columns]
    return absent[0] if 0 < len(absent) < len(POINTS) else None
