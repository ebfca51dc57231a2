"""The settings of the data stages, and those that models share. docs/config.md explains each."""

import codecs
from datetime import UTC, date, datetime
from functools import cache
from typing import Annotated, Literal, Self, TypeVar, get_args
from urllib.parse import urlsplit
from zoneinfo import available_timezones

import polars as pl
from pydantic import AfterValidator, Field, model_validator

from laborflex.config.kinds import Count, Group, NonNegative, Positive, Share, Word
from laborflex.errors import suggest


@cache
def _known_zone(name: str) -> str:
    zones = available_timezones() - {"localtime", "Factory"}
    if name not in zones:
        near = [zone for zone in sorted(zones) if name.lower().replace(" ", "_") in zone.lower()]
        hint = suggest(name, near[:5]) if near else "Use an IANA name, such as America/New_York."
        raise ValueError(f"no time zone has this name. {hint}")
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError("no text encoding has this name. Try cp1252 or utf-8.") from None


def _known_currency(code: str) -> str:
    from babel.core import get_global

    if code.upper() not in get_global("all_currencies"):
        raise ValueError("no currency has this code. Use an ISO code, such as USD or EUR.")
    return code.upper()


def _time_format(form: str) -> str:
    if form in ("unix", "stata", "excel"):
        return form
    # Python writes fractions of a second as .%f, and polars as %.f.
    form = form.replace(".%f", "%.f")
    try:
        example = pl.Series([datetime(2013, 1, 31, 17, 45, tzinfo=UTC)]).dt.to_string(form)
        is_whole = example.str.to_datetime(form, strict=False).dt.date()[0] == date(2013, 1, 31)
    except pl.exceptions.PolarsError:
        is_whole = False
    if not is_whole:
        raise ValueError("write unix, stata, excel, or a whole format such as %d.%m.%Y %H:%M.")
    return form


def _server_url(url: str) -> str:
    parts = urlsplit(url)
    if (
        parts.scheme not in ("http", "https")
        or not parts.hostname
        or parts.query
        or parts.port == 0
    ):
        raise ValueError("write the server's root, as in http://127.0.0.1:5000.")
    if parts.username:
        raise ValueError("the workspace would store this password. Put it in ~/.netrc.")
    return url.rstrip("/")


def _ordered_bounds(bounds: tuple[float, ...]) -> tuple[float, ...]:
    west, south, east, north = bounds
    if west >= east or south >= north:
        raise ValueError("the order is west, south, east, north.")
    return bounds


Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Outline = Annotated[tuple[tuple[Longitude, Latitude], ...], Field(min_length=3)]
Bounds = Annotated[tuple[Longitude, Latitude, Longitude, Latitude], AfterValidator(_ordered_bounds)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
StopKind = Literal["parked", "silent", "airport_queue", "depot"]
# In order of precedence: a trip's `flag` is the first that applies.
Flag = Literal[
    "stray_date",
    "clock_change",
    "reversed_times",
    "long_trip",
    "silence",
    "bad_coordinates",
    "out_of_area",
    "bad_distance",
    "missing_fare",
    "bad_fare",
    "overlap",
    "misplaced",
    "outside_session",
]


class City(Group):
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    currency: Annotated[str, AfterValidator(_known_currency)] | None = None
    bounds: Bounds | None = None
    core: Outline | None = None
    airports: dict[str, Outline] = Field(default_factory=dict)
    depots: dict[str, tuple[Longitude, Latitude]] = Field(default_factory=dict)


class Columns(Group):
    """The file's own name for each column."""

    driver_id: str | None = None
    vehicle_id: str | None = None
    trip_id: str | None = None
    pickup_at: str | None = None
    dropoff_at: str | None = None
    accepted_at: str | None = None
    pickup_date: str | None = None
    dropoff_date: str | None = None
    pickup_lon: str | None = None
    pickup_lat: str | None = None
    dropoff_lon: str | None = None
    dropoff_lat: str | None = None
    fare: str | None = None
    surcharge: str | None = None
    tip: str | None = None
    driver_pay: str | None = None
    miles: str | None = None
    trip_seconds: str | None = None
    status: str | None = None
    vendor: str | None = None
    currency: str | None = None
    ping_at: str | None = None
    ping_date: str | None = None
    ping_lon: str | None = None
    ping_lat: str | None = None
    occupied: str | None = None


class Input(Group):
    """Answers to what a file may leave ambiguous."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    time_format: Annotated[str, AfterValidator(_time_format)] | None = None
    decimal: Literal["point", "comma"] | None = None
    times: Literal["marked", "local", "utc"] | None = None
    distance_unit: Literal["miles", "km", "meters"] | None = None
    duration_unit: Literal["milliseconds", "seconds", "minutes", "hours"] | None = None
    clock_minutes: Annotated[int, Field(ge=0, le=60)] | None = None
    driver: Annotated[str, Field(min_length=1)] | None = None
    completed: Annotated[tuple[Word, ...], Field(min_length=1)] | None = None
    occupied: Annotated[tuple[Word, ...], Field(min_length=1)] | None = None
    synonyms: bool | None = None


class SideTable(Group):
    paths = ("file",)

    file: str | None = None


class Sessions(SideTable):
    driver_id: str | None = None
    start_at: str | None = None
    end_at: str | None = None
    from_export: bool = True


class Weather(SideTable):
    units: Literal["us", "metric", "tenths"] | None = None


class Ingest(Group):
    amounts = ("max_fare",)

    unit: Literal["driver", "vehicle"] | None = None
    buckets: Annotated[int, Field(ge=1, le=4096)] | None = None
    max_trip_hours: Positive = 6
    max_mph: Positive = 100
    max_fare: Annotated[float, Field(gt=0, le=1e9)] = 10_000
    pay_scale: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    shared_rides: bool | None = None
    sampled: bool | None = None
    keep_stray_dates: bool = False


class Pings(Group):
    silence_minutes: Positive = 10
    flicker_seconds: NonNegative = 30
    flicker_mph: NonNegative = 10
    stop_minutes: Annotated[float, Field(ge=1)] = 10
    depot_minutes: Annotated[float, Field(ge=1)] = 3
    depot_meters: Positive = 250
    find_depots: bool = True


class Tariff(Group):
    base: NonNegative = 0
    per_mile: NonNegative = 0
    per_minute: NonNegative = 0

    @property
    def given(self) -> bool:
        return self.base + self.per_mile + self.per_minute > 0


class Shifts(Group):
    gap_hours: Annotated[float, Field(gt=0, le=24)] = 6
    vehicle_max_hours: Positive = 12
    split: Literal["depots", "likeliest", "longest_gap"] = "depots"
    windows: Literal["auto", "rental", "none"] = "auto"
    day_start_hour: Annotated[float, Field(ge=0, lt=12)] = 5
    early_start_hours: Annotated[float, Field(ge=0, le=6)] = 2
    excluding_flags: tuple[Flag, ...] | None = None
    outage_share: Share = 0.25
    outage_min_trips: Count = 30


class Zones(Group):
    paths = ("file",)

    file: str | None = None
    name_property: str | None = None
    grid_miles: Annotated[float, Field(ge=0.01)] = 1


class Breaks(Group):
    rule: Literal["market", "fixed", "farber", "stops"] = "market"
    router: Literal["estimate", "osrm", "none"] = "estimate"
    min_minutes: NonNegative = 20
    search_multiple: NonNegative = 1.5
    search_max_minutes: Positive = 60
    search_min_gaps: Annotated[int, Field(ge=1)] = 20
    fixed_minutes: Positive = 45
    farber_core_minutes: Positive = 30
    farber_other_minutes: Positive = 60
    farber_airport_minutes: Positive = 120
    stop_kinds: Annotated[tuple[StopKind, ...], Field(min_length=1)] = get_args(StopKind)
    offline_minutes: NonNegative = 2


class Osrm(Group):
    paths = ("map",)

    url: Annotated[str, AfterValidator(_server_url)] | None = None
    map: str | None = None
    map_name: str | None = None
    route_all: bool = False
    congestion: bool = False
    radius_meters: Annotated[int, Field(ge=1)] = 200
    batch_pairs: Annotated[int, Field(ge=1)] = 200
    connections: Annotated[int, Field(ge=1, le=256)] | None = None
    requests_per_second: Positive | None = None
    timeout_seconds: Positive = 30
    retries: Annotated[int, Field(ge=0, le=100)] = 5


class Panel(Group):
    amounts = ("bin_dollars",)

    imputed_search_minutes: NonNegative = 7
    break_minutes: Annotated[float, Field(ge=0, lt=30)] = 15
    end_minutes: Annotated[float, Field(ge=0, le=30)] = 10
    bin_dollars: Positive = 1


class Sample(Group):
    amounts = ("min_shifts", "min_hours", "max_hours", "min_window_share")

    weekdays: Annotated[tuple[Weekday, ...], Field(min_length=1)] = ("mon", "tue", "wed", "thu")
    min_hours: NonNegative = 3
    max_hours: Positive = 12
    min_shifts: Count = 76
    min_window_share: Share = 0.9
    keep_cut: bool = False

    @property
    def weekday_numbers(self) -> list[int]:
        """Monday is 1."""
        return [get_args(Weekday).index(day) + 1 for day in self.weekdays]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_hours > self.max_hours:
            raise ValueError("min_hours is above max_hours.")
        return self


class Calendar(Group):
    holidays: str | None = None
    skip_dates: tuple[date, ...] = ()


class Hours(Group):
    amounts = ("max_wage",)

    active: Literal["hired", "working"] | None = None
    active_minutes: Annotated[float, Field(gt=0, le=60)] = 10
    max_wage: Positive = 250
    min_active_weeks: Count = 16
    driver_share: Annotated[float, Field(gt=0, le=1)] = 1


class Data(Group):
    """For a table given with --data."""

    columns: dict[str, str] = Field(default_factory=dict)
    scales: dict[str, Positive] = Field(default_factory=dict)


class Scenarios(Group):
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95


class Map(Group):
    width_miles: Annotated[float, Field(ge=0.2, le=30)] | None = None
    length_miles: Annotated[float, Field(ge=0.2, le=30)] | None = None
    areas: Annotated[int, Field(ge=1, le=64)] = 8
    shares: Literal["trips", "config"] = "trips"
    pickup_shares: tuple[NonNegative, ...] = ()
    dropoff_shares: tuple[NonNegative, ...] = ()


class Cluster(Group):
    wait_seconds: Positive = 600


class Synth(Group):
    drivers: Annotated[int, Field(ge=2, le=1_000_000)] = 300
    weeks: Annotated[int, Field(ge=1, le=52)] = 30
    spread: Annotated[float, Field(ge=0, le=3)] = 1
    earnings: Annotated[float, Field(ge=-1, le=1)] | None = None
    search_minutes: Annotated[float, Field(gt=0, le=20)] = 6
    slow_search_minutes: Annotated[float, Field(gt=0, le=30)] = 10
    search_shape: Annotated[float, Field(ge=0.2, le=20)] = 1
    search_family: Literal["gamma", "lognormal"] = "gamma"
    demand_spread: Share = 0.27
    fare_spread: Annotated[float, Field(ge=0, le=0.3)] = 0
    shared_shock: Share = 0
    airport_share: Share = 0.1
    last_fare_share: Share = 0
    windows: bool = True
    pings: Literal["driver", "vehicle"] | None = None
    ping_seconds: Annotated[int, Field(ge=1, le=300)] = 60
    flicker_share: Annotated[float, Field(ge=0, le=0.1)] = 0.002
    silence_share: Annotated[float, Field(ge=0, le=0.01)] = 0.0002
    from_prior: bool = False
    dirty_share: Annotated[float, Field(ge=0, le=0.2)] = 0.002


Section = TypeVar("Section", bound=Group)


class Config(Group):
    """`keys.validate` adds the sections that the models declare."""

    seed: Count = 0
    city: City = City()
    columns: Columns = Columns()
    input: Input = Input()
    sessions: Sessions = Sessions()
    subsidies: SideTable = SideTable()
    weather: Weather = Weather()
    ingest: Ingest = Ingest()
    pings: Pings = Pings()
    tariff: Tariff = Tariff()
    shifts: Shifts = Shifts()
    zones: Zones = Zones()
    breaks: Breaks = Breaks()
    osrm: Osrm = Osrm()
    panel: Panel = Panel()
    sample: Sample = Sample()
    calendar: Calendar = Calendar()
    hours: Hours = Hours()
    map: Map = Map()
    scenarios: Scenarios = Scenarios()
    data: Data = Data()
    cluster: Cluster = Cluster()
    synth: Synth = Synth()

    def section(self, kind: type[Section]) -> Section:
        """A model's own settings."""
        found: Section = getattr(self, kind.section_name())
        return found
