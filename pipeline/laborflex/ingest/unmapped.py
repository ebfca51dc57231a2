"""One message for all that a log lacks, with the command that would read it."""

import json
import shlex
from collections.abc import Sequence

from laborflex.config.keys import values_of
from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.ingest import candidates
from laborflex.ingest.columns import missing_points
from laborflex.ingest.log import Log

_WITH_IDS = (
    "If the file is one person's, pass --set input.driver=NAME in place of a column. New York's "
    "current files have no ids; its files of 2010 to 2013, Chicago's and RideAustin's do."
)
_AS_PINGS = (
    "It has one time in each row. If its rows are GPS pings, set columns.ping_at, "
    "columns.ping_lon, columns.ping_lat and columns.occupied instead."
)


def missing_columns(log: Log, config: Config, logs: Sequence[Log] = ()) -> dict[str, str]:
    """By our name, what the log has none of."""
    pair = [other for other in logs if log.pair is not None and other.pair == log.pair]
    missing = {
        name: f"column {column}, which columns.{name} names"
        for name, column in config.columns.model_dump(exclude_none=True).items()
        if not any(other and other.source.has(column) for other in (log, log.partner, *pair))
    }
    if not log.has_drivers and "vehicle_id" not in log.columns and "vehicle_id" not in missing:
        missing.setdefault("driver_id", "driver or vehicle column, so shifts cannot be rebuilt")
    if "pickup_at" not in log.supplied:
        missing.setdefault("pickup_at", "column for the pickup time")
    if log.feed.role == "trips" and not {"dropoff_at", "trip_seconds"} & log.columns.keys():
        missing.setdefault("dropoff_at", "column for the dropoff time, or columns.trip_seconds")
    for name in missing_points(log.columns):
        missing.setdefault(name, f"column for {name}, though it has other coordinates")
    return missing


def check_columns(log: Log, config: Config, logs: Sequence[Log], given: Sequence[str]) -> None:
    """`given` are the files as the user named them."""
    missing = missing_columns(log, config, logs)
    if not missing:
        return
    log.source.check_header()
    free = candidates.not_read(log.source, log.columns)
    times = candidates.by_values(log.source, free, missing)
    likely = {
        name: log.unused.get(name) or times.get(name) or candidates.by_name(name, free)
        for name in (*missing, *([] if log.has_fares else ["fare"]))
    }
    lines = [f"{log.label} cannot be read as trips. It has:"]
    for name, what in missing.items():
        lines.append(
            f"  no {what}" + (f": it could be {' or '.join(likely[name])}" if likely[name] else "")
        )
    if likely.get("fare") and "fare" not in missing:
        lines.append(f"  no fare, which is optional: it could be {' or '.join(likely['fare'])}")
    chosen = {
        f"columns.{name}": found[0] if len(found) == 1 else "NAME"
        for name, found in likely.items()
        if name in missing
    }
    if config.city.timezone is None and not (
        log.feed.preset or log.feed.zone or log.feed.zone_column
    ):
        lines.append("  no time zone, such as Europe/London")
        chosen["city.timezone"] = "NAME"
    lines += [
        log.source.found(),
        "Check these settings, fill in any NAME, and add your other options:",
    ]
    lines.append(f"  {_command(given, config, chosen)}")
    if "driver_id" in missing and not likely["driver_id"]:
        lines.append(_WITH_IDS)
    if len(times) == 2 and len({column for found in times.values() for column in found}) == 1:
        lines.append(_AS_PINGS)
    raise InputError("\n".join(lines))


def _command(given: Sequence[str], config: Config, chosen: dict[str, str]) -> str:
    """A command that fails saves no settings, so this one repeats those for reading."""
    stated = values_of(config, ("city.timezone", "columns", "input"))
    words = ["laborflex", "ingest", *given]
    for key, value in (stated | chosen).items():
        if value is not None:
            words += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    return shlex.join(words)
