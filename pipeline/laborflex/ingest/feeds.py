"""The file formats that are recognised by their header."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from laborflex.files.source import Source

# A "fares" file has no trips of its own: its rows are joined to those of a "trips" file.
Role = Literal["trips", "fares"]


@dataclass(frozen=True)
class Feed:
    name: str
    signature: tuple[str, ...]
    """A file is of this feed if it has all of these columns."""
    columns: Mapping[str, str]
    """Our names to the feed's. A column that a file lacks is left out."""
    preset: str | None = None
    role: Role = "trips"


_TIMES = {"pickup_at": "pickup_datetime", "dropoff_at": "dropoff_datetime"}
_POINTS = {
    "pickup_lon": "pickup_longitude",
    "pickup_lat": "pickup_latitude",
    "dropoff_lon": "dropoff_longitude",
    "dropoff_lat": "dropoff_latitude",
}
_NYC = {
    "driver_id": "hack_license",
    "vehicle_id": "medallion",
    "vendor": "vendor_id",
    "fare": "fare_amount",
    "surcharge": "surcharge",
    "tip": "tip_amount",
    "miles": "trip_distance",
    **_TIMES,
    **_POINTS,
}

# The first that fits is used.
FEEDS = (
    Feed("NYC trip_data", ("hack_license", "dropoff_datetime"), _NYC, "nyc-2013"),
    Feed("NYC trip_fare", ("hack_license", "fare_amount", "mta_tax"), _NYC, "nyc-2013", "fares"),
    Feed(
        "Cabspotting",
        ("cab_id", "gps_miles"),
        {"vehicle_id": "cab_id", "miles": "gps_miles", **_TIMES, **_POINTS},
        "san-francisco",
    ),
)
PLAIN = Feed("plain", (), {})


def recognise(source: Source) -> Feed:
    return next((feed for feed in FEEDS if all(map(source.has, feed.signature))), PLAIN)
