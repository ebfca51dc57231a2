"""The file formats that are recognised by their contents. docs/inputs.md shows how to add one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from laborflex.files.delimited import Headless
from laborflex.files.source import Source

# Only a "trips" file has trips of its own. The rows of a "fares" file match them line for line,
# and those of a "details" file by trip_id. Trips are made from the rows of a "pings" file.
Role = Literal["trips", "fares", "details", "pings"]


@dataclass(frozen=True)
class Feed:
    name: str
    signature: tuple[str, ...]
    """A file is of this feed if it has all of these columns, and none of `unless`."""
    columns: Mapping[str, str]
    """Our names to the feed's. A column that a file lacks is left out."""
    preset: str | None = None
    role: Role = "trips"
    unless: tuple[str, ...] = ()
    older: Mapping[str, str] = field(default_factory=dict)
    """Other names, for a file that lacks those of `columns`."""
    reading: Mapping[str, object] = field(default_factory=dict)
    """The feed's own answers for the `input` settings."""
    month_first: str | None = None
    """A pattern for dates as the publisher writes them, with the month first."""
    headless: Headless | None = None
    one_driver: bool = False
    zone_column: str | None = None
    zone: str | None = None
    """For a feed with no preset."""
    yearly_ids: bool = False


def _points(pickup: str, dropoff: str, lon: str, lat: str) -> dict[str, str]:
    ends, axes = {"pickup": pickup, "dropoff": dropoff}, {"lon": lon, "lat": lat}
    return {f"{end}_{axis}": ends[end] + axes[axis] for end in ends for axis in axes}


_PLACED = {
    "pickup_at": "pickup_datetime",
    "dropoff_at": "dropoff_datetime",
    **_points("pickup_", "dropoff_", "longitude", "latitude"),
}
_NYC = {
    "driver_id": "hack_license",
    "vehicle_id": "medallion",
    "vendor": "vendor_id",
    "fare": "fare_amount",
    "surcharge": "surcharge",
    "tip": "tip_amount",
    "miles": "trip_distance",
    "trip_seconds": "trip_time_in_secs",
    **_PLACED,
}
_DEBS = Headless(
    (
        *("medallion", "hack_license", "pickup_datetime", "dropoff_datetime", "trip_time_in_secs"),
        *("trip_distance", "pickup_longitude", "pickup_latitude", "dropoff_longitude"),
        *("dropoff_latitude", "payment_type", "fare_amount", "surcharge", "mta_tax", "tip_amount"),
        *("tolls_amount", "total_amount"),
    ),
    times=(2, 3),
)
_MEDALLIONS = {
    "vehicle_id": "medallion",
    "pickup_at": "pickuptime",
    "dropoff_at": "dropofftime",
    **_points("pickup", "dropoff", "x", "y"),
}
# The portal's names differ from the API's only in case and spacing.
_CHICAGO = {
    "vehicle_id": "taxi_id",
    "pickup_at": "trip_start_timestamp",
    "dropoff_at": "trip_end_timestamp",
    "surcharge": "extras",
    "tip": "tips",
    "miles": "trip_miles",
    **_points("pickup_centroid_", "dropoff_centroid_", "longitude", "latitude"),
}
_BIGQUERY = _CHICAGO | {"trip_id": "unique_key"}
_CHICAGO_POINTS = _points("pickup_", "dropoff_", "longitude", "latitude")
_SFMTA = {
    "vehicle_id": "vehicle_placard_number",
    "pickup_at": "start_time_local",
    "dropoff_at": "end_time_local",
    "fare": "meter_fare_amount",
    "miles": "trip_distance_meters",
    **_points("pickup_location_", "dropoff_location_", "longitude", "latitude"),
}
_AUSTIN = {
    "trip_id": "ride_id",
    "pickup_at": "started_on",
    "dropoff_at": "completed_on",
    "fare": "total_fare",
    "miles": "distance_travelled",
    **_points("start_location_", "end_location_", "long", "lat"),
}


def _own_export(pickup: str, dropoff: str, fare: str = "original_fare_local") -> Feed:
    columns = {"pickup_at": pickup, "dropoff_at": dropoff, "fare": fare}
    return Feed(
        "a ride-hail driver's export",
        (pickup, dropoff),
        columns
        | {"miles": "trip_distance_miles"}
        | _points("begintrip_", "dropoff_", "lng", "lat"),
        older={
            "fare": "original_fare_usd",
            **_points("begin_trip_", "dropoff_", "longitude", "latitude"),
        },
        # A rider's export has the same times.
        unless=("begintrip_string", "begintrip_address"),
        one_driver=True,
        zone_column="timezone",
    )


# The first that fits is used.
FEEDS = (
    Feed(
        "NYC DEBS",
        _DEBS.header,
        _NYC,
        "nyc-2013",
        unless=("vendor_id",),
        headless=_DEBS,
        yearly_ids=True,
    ),
    Feed("NYC trip_data", ("hack_license", "dropoff_datetime"), _NYC, "nyc-2013", yearly_ids=True),
    Feed("NYC trip_fare", ("hack_license", "fare_amount", "mta_tax"), _NYC, "nyc-2013", "fares"),
    Feed("NYC medallions", ("medallion", "pickuptime"), _MEDALLIONS, "nyc-2013", yearly_ids=True),
    Feed("NYC medallions", ("medallion", "dropoff_datetime"), _NYC, "nyc-2013", yearly_ids=True),
    # BigQuery marks the city's local times as UTC.
    *(
        Feed(
            "Chicago, from BigQuery",
            ("taxi_id", "trip_start_timestamp", own),
            _BIGQUERY,
            "chicago",
            older=_CHICAGO_POINTS,
            reading={"clock_minutes": 15, "times": "local"},
        )
        for own in ("unique_key", "pickup_latitude")
    ),
    Feed(
        "Chicago",
        ("taxi_id", "trip_start_timestamp"),
        _CHICAGO,
        "chicago",
        reading={"clock_minutes": 15},
        month_first=r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d [AP]M",
    ),
    Feed(
        "RideAustin",
        ("started_on", "completed_on", "distance_travelled"),
        _AUSTIN,
        "austin",
        reading={"times": "utc", "distance_unit": "meters"},
    ),
    Feed(
        "RideAustin details",
        ("ride_id", "driver_id", "total_fare", "rate_per_mile"),
        _AUSTIN,
        "austin",
        "details",
        unless=("started_on",),
    ),
    _own_export("begintrip_timestamp_utc", "dropoff_timestamp_utc"),
    _own_export("begintrip_timestamp_local", "dropoff_timestamp_local"),
    _own_export("begin_trip_local_timestamp", "local_dropoff_timestamp", "local_original_fare"),
    Feed("SFMTA", ("start_time_local", "meter_fare_amount", "total_fare_amount"), _SFMTA, "sfmta"),
    # Its one time is the request's, so the user has to say that it stands for the pickup.
    Feed(
        "Lyft's data challenge",
        ("ride_duration", "ride_distance", "ride_prime_time"),
        {
            "trip_id": "ride_id",
            "trip_seconds": "ride_duration",
            "miles": "ride_distance",
            "fare": "fare_total",
        },
        reading={"distance_unit": "meters", "duration_unit": "seconds"},
        zone="America/Los_Angeles",
    ),
    Feed(
        "Cabspotting",
        ("cab_id", "gps_miles"),
        {"vehicle_id": "cab_id", "miles": "gps_miles", **_PLACED},
        "san-francisco",
    ),
)
PLAIN = Feed("plain", (), {})


def recognise(source: Source) -> Feed:
    fitting = (
        feed
        for feed in FEEDS
        if all(map(source.has, feed.signature)) and not any(map(source.has, feed.unless))
    )
    return next(fitting, PLAIN)
