"""The names that other people give to columns."""

import re
from typing import Literal

DRIVER = (
    *("driver", "driver_uuid", "driver_no", "driver_number", "driver_license", "driver_licence"),
    *("hack_license", "hack", "license", "licence", "license_number", "chauffeur_id", "earner_id"),
)
VEHICLE = (
    *("vehicle", "vehicle_uuid", "medallion", "taxi", "taxi_id", "cab", "cab_id", "car_id"),
    *("plate", "license_plate"),
)
_TIME_WORDS = ("at", "time", "datetime", "timestamp", "ts", "on", "dt")


def bare_name(name: str) -> str:
    """Letters and digits alone: `Pick-up Time` and `pickupTime` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


def times_called(*events: str) -> tuple[str, ...]:
    return tuple(
        f"{event}_{word}_{zone}"
        for event in events
        for word in ("", *_TIME_WORDS)
        for zone in ("", "utc", "local")
    )


def zone_named(column: str) -> Literal["utc", "local"] | None:
    """What the end of a column's name says about its times."""
    name = bare_name(column)
    return "utc" if name.endswith(("utc", "gmt")) else "local" if name.endswith("local") else None
