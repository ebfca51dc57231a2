"""When drivers were online. A trip outside every session shows that sessions are missing."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

import polars as pl

from laborflex.config.schema import Config
from laborflex.engine.stage import Job
from laborflex.files.buckets import map_by_driver
from laborflex.files.names import DRIVER, times_called
from laborflex.files.source import Source
from laborflex.files.typed import Form, Reader, UserTable
from laborflex.ingest.levels import is_stray
from laborflex.results import counted
from laborflex.store.tables import TableFolder

# A driver may go offline on the way to a last pickup.
_GRACE = timedelta(minutes=30)
# Patterns for each state's names. The first that fits is taken, and any other state stays as it is.
_STATES = {
    "enroute": r"en.?route|dispatched|accepted|to.?pick.?up|^p(eriod)?.?2$",
    "ontrip": r"(on|in).?(trip|ride)|^(occupied|hired)$|^p(eriod)?.?3$",
    "open": r"^(open|available|idle|waiting|vacant|p(eriod)?.?1)$",
}
_SYNONYMS = {
    "driver_id": DRIVER,
    "start_at": times_called("start", "begin", "online", "login", "logon", "session_start"),
    "end_at": times_called("end", "offline", "logout", "logoff", "session_end"),
    "state": ("earner_state", "status"),
}


def open_sessions(
    config: Config, exported: Sequence[Source], only_driver: str | None
) -> Reader | None:
    """The user's file, or else the tables that came with a driver's export."""
    settings, zone = config.sessions, config.city.timezone
    form = Form(
        {"driver_id": "id", "start_at": "time", "end_at": "time", "state": "word"},
        optional=("state", "driver_id") if only_driver else ("state",),
        synonyms=_SYNONYMS,
        stated=settings.model_dump(include={"driver_id", "start_at", "end_at"}, exclude_none=True),
        remedy="Give one row for each session, or name a column, as in --set sessions.end_at=NAME.",
        defaults={"driver_id": only_driver} if only_driver else {},
    )
    if settings.file:
        return Reader.open(settings.file, form, config.input, zone)
    # An export ends with a session that is still open, and its unmarked times are UTC.
    form = replace(form, ignored=pl.col("end_at").cast(pl.String).fill_null("\\N") == "\\N")
    stated = config.input.model_copy(update={"times": config.input.times or "utc"})
    whole = [source for source in exported if not form.absent(source)]
    in_utc = {key: [one for one in own if "local" not in one] for key, own in _SYNONYMS.items()}
    if not any(replace(form, synonyms=in_utc).absent(source) for source in whole):
        form = replace(form, synonyms=in_utc)
    return Reader(whole, form, stated, zone, []) if whole else None


def read_sessions(
    reader: Reader, job: Job, buckets: int, usual_days: tuple[int, int] | None
) -> list[str]:
    """Write `sessions`, `states` and `enroute`, with touching spells joined. Returns warnings."""
    counts = map_by_driver(reader, partial(_store, job.output, usual_days), job, buckets)
    long, stray = map(sum, zip(*counts, strict=True))
    warnings = reader.warnings
    if long:
        warnings.append(
            f"{counted(long, 'session')} last over 24 hours. All of that time counts as work."
        )
    if stray:
        warnings.append(f"left out {counted(stray, 'session')} dated far from every trip.")
    return warnings


def _store(
    output: TableFolder,
    usual_days: tuple[int, int] | None,
    given: UserTable,
    filled: set[str],
    bucket: int,
) -> tuple[int, int]:
    """Returns how many sessions are very long, and how many are strays."""
    table = UserTable(given.rows.remove(pl.col("state").str.contains("off.?line")))
    table.require("driver_id", "start_at", "end_at")
    start, end = pl.col("start_at"), pl.col("end_at")
    table.refuse(end < start, "the session ends before it starts", "Mend or remove it.")
    is_far = is_stray("start_at", usual_days) & is_stray("end_at", usual_days)
    sessions = _joined(table.rows)
    kept = sessions.remove(is_far)
    output.write("sessions", kept, bucket)
    if "state" in filled:
        state = pl.col("state")
        named = (pl.when(state.str.contains(words)).then(pl.lit(n)) for n, words in _STATES.items())
        spells = table.rows.with_columns(state=pl.coalesce(*named, state)).drop_nulls("state")
        states = _joined(spells, "state").remove(is_far).sort("driver_id", "start_at", "state")
        output.write("states", states.select("driver_id", "start_at", "end_at", "state"), bucket)
        output.write("enroute", states.filter(state="enroute").drop("state"), bucket)
    return kept.filter(end - start > timedelta(hours=24)).height, sessions.height - kept.height


def _joined(spells: pl.DataFrame, *keys: str) -> pl.DataFrame:
    start, end = pl.col("start_at"), pl.col("end_at")
    opens = (start > end.cum_max().shift().over("driver_id", *keys)).fill_null(True)
    return (
        spells.sort("driver_id", *keys, "start_at")
        .group_by("driver_id", *keys, opens.cum_sum().alias("run"), maintain_order=True)
        .agg(start.min(), end.max())
        .drop("run")
    )


def outside_sessions(trips: pl.DataFrame, sessions: pl.DataFrame) -> pl.Series:
    """Both are in order of driver and time."""
    latest = trips.select("driver_id", at=pl.col("pickup_at") + _GRACE).join_asof(
        sessions, left_on="at", right_on="start_at", by="driver_id", check_sortedness=False
    )
    return (latest["end_at"] + 2 * _GRACE < latest["at"]).fill_null(True)
