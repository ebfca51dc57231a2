"""Which of a log's columns is which: by the user's word, the feed, our own names, or synonyms."""

from dataclasses import dataclass

from laborflex.city.currency import currency_marked
from laborflex.config.schema import Columns, Config
from laborflex.files.dated import find_dates
from laborflex.files.delimited import plain_name
from laborflex.files.durations import UNIT_WORDS
from laborflex.files.names import DRIVER, VEHICLE, bare_name, times_called, words_of
from laborflex.files.points import holds_points
from laborflex.files.source import Source
from laborflex.files.typed import one_of
from laborflex.ingest.feeds import FEEDS, PLAIN, Feed
from laborflex.store.schemas import EXTRAS, POINTS

TIMES = ("pickup_at", "dropoff_at")
PING_COLUMNS = ("ping_at", "ping_date", "ping_lon", "ping_lat", "occupied")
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
_PREFIXED = ("tpep_{}", "lpep_{}", "order_{}", "ride_{}")
_DURATIONS = ("duration", "trip_duration", "ride_duration", "trip_time", "travel_time")
_POINT_WORDS = ("", "location", "point", "geom", "geometry", "coordinates", "centroid_location")
# A total is no fare, since it holds tips, tolls and tax.
SYNONYMS = {
    "driver_id": DRIVER,
    "vehicle_id": VEHICLE,
    "trip_id": ("ride_id", "order_id", "trip_uuid", "booking_id"),
    **{
        f"{end}_at": times_called(*words, *(form.format(end) for form in _PREFIXED))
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
    "fare": (
        "fare_amount",
        "trip_fare",
        "meter_fare",
        "price",
        "meter_fare_amount",
        "metered_fare",
        "ride_fare",
        "ride_price",
        "trip_price",
        "order_price",
    ),
    "surcharge": ("surcharges", "extra", "extras"),
    "tip": ("tips", "tip_amount", "gratuity"),
    "driver_pay": ("driver_earnings", "driver_payout", "driver_pay_amount"),
    "accepted_at": times_called("accepted", "acceptance", "driver_accepted"),
    "miles": ("distance", "trip_distance", *_DISTANCES),
    "trip_seconds": tuple(
        f"{stem}_{link}_{word}"
        for stem in (*_DURATIONS, "trip")
        for link in ("", "in")
        for words in UNIT_WORDS.values()
        for word in words
        if stem != "trip" or len(word) > 2
    ),
    "status": ("trip_status", "ride_status", "order_status", "trip_or_order_status"),
    "vendor": ("vendor_id",),
    "currency": ("currency_code", "fare_currency"),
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
    own = {
        name: name
        for name in Columns.model_fields
        if not name.endswith("_date") and name not in PING_COLUMNS
    }
    # Whoever names driver_pay as the fare has not also given the driver's pay.
    for name in {*EXTRAS} & {*map(plain_name, stated.values())}:
        del own[name]
    columns: dict[str, str] = {
        name: column
        for mapping in (own, feed.older, feed.columns, stated)
        for name, column in mapping.items()
        if source.has(column)
    }
    if "pickup_date" in columns and "dropoff_at" in columns:
        columns.setdefault("dropoff_date", columns["pickup_date"])
    if config.input.synonyms is False:
        return Match(columns, {})
    alike = _alike(source, columns, stated)
    has_id = bool({"driver_id", "vehicle_id"} & columns.keys())
    # A log that can be read by its exact names is, so that a new synonym changes no result.
    is_exact = has_id and {*TIMES} <= columns.keys() and not config.input.synonyms
    wanted = alike if feed is PLAIN and not is_exact else ["currency"]
    columns |= {name: only for name in wanted if (only := one_of(alike.get(name, [])))}
    if not columns.keys() & {*POINTS}:
        columns |= _whole_points(source)
    if feed is not PLAIN:
        return Match(columns, {})
    if not columns.keys() & {"dropoff_at", "trip_seconds"} and (
        only := one_of(source.like(_DURATIONS))
    ):
        columns["trip_seconds"] = only
    columns = (
        find_dates(source, {name: columns[name] for name in TIMES if name in columns}) | columns
    )
    idle = ("vendor", "trip_seconds", "trip_id", "currency")
    unused = {name: found for name, found in alike.items() if found and name not in columns}
    return Match(columns, {name: found for name, found in unused.items() if name not in idle})


def _alike(source: Source, columns: dict[str, str], stated: dict[str, str]) -> dict[str, list[str]]:
    """For each of our columns that is still open, the free ones that have a synonym of its name."""
    taken = set(map(bare_name, columns.values()))
    found = {name: source.like([name, *others]) for name, others in SYNONYMS.items()}
    fares = set(map(bare_name, ("fare", *SYNONYMS["fare"])))
    found["fare"] += [
        column
        for column in source.header
        if "".join(words_of(column)[:-1]) in fares and currency_named(column)
    ]
    return {
        name: [column for column in alike if bare_name(column) not in taken]
        for name, alike in found.items()
        if name not in columns and name not in stated
    }


def _whole_points(source: Source) -> dict[str, str]:
    """Both coordinates of each end from one column, if both ends have such a column."""
    found: dict[str, str] = {}
    for end in _ENDS:
        names = [f"{place}_{word}" for place in _ENDS[end] + _PLACES[end] for word in _POINT_WORDS]
        if only := one_of([one for one in source.like(names) if holds_points(source.sample(one))]):
            found |= {f"{end}_{axis}": only for axis in _AXES}
    return found if len(found) == len(POINTS) else {}


def in_one_column(columns: dict[str, str]) -> list[str]:
    """The coordinates that share a column with their point's other one."""
    return [
        f"{end}_{axis}"
        for end in _ENDS
        if f"{end}_lon" in columns and columns[f"{end}_lon"] == columns.get(f"{end}_lat")
        for axis in _AXES
    ]


def currency_named(column: str) -> str | None:
    """As in `fare_usd` or `Price (EUR)`. Two codes are also common words."""
    *stem, last = words_of(column) or [""]
    return currency_marked(last) if stem and last not in ("all", "top") else None


def unit_named(column: str) -> str | None:
    """The unit that a distance column's name gives, unless it is just our own name for it."""
    units = {bare_name(name): unit for name, unit in _DISTANCES.items() if unit != "miles"}
    return units.get(bare_name(column))


def missing_points(columns: dict[str, str]) -> list[str]:
    absent = [name for name in POINTS if name not in columns]
    return absent if len(absent) < len(POINTS) else []
