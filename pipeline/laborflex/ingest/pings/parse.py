"""From a piece of a file of pings to typed rows, each with the reason if it cannot be used."""

from collections import Counter

import polars as pl

from laborflex.files.conventions import Conventions
from laborflex.files.ids import as_ids, as_text
from laborflex.files.missing import is_placeholder
from laborflex.files.points import coordinate
from laborflex.files.times import localise
from laborflex.ingest.levels import tally
from laborflex.ingest.log import Log
from laborflex.ingest.parse import Cells, Parsed
from laborflex.results import SYNTHETIC_VENDOR
from laborflex.store.schemas import PING_REASONS

_OCCUPIED = ("1", "true", "t", "yes", "y", "on", "occupied", "hired", "busy", "engaged", "重车")
_VACANT = ("0", "false", "f", "no", "n", "off", "vacant", "free", "empty", "available", "空车")
# Among a file's signs, these mark values of the flag: those not known, and those for occupied.
UNKNOWN_FLAG, OCCUPIED_FLAG = "unknown flag:", "occupied flag:"
_MOST_VALUES = 20


def because(reason: str) -> pl.Expr:
    """A reason for rejecting a ping, as its place in PING_REASONS."""
    return pl.lit(PING_REASONS.index(reason), dtype=pl.UInt8)


def parse_pings(text: pl.DataFrame, log: Log, conventions: Conventions, zone: str) -> Parsed:
    """Times are whole seconds since 1970."""
    clock = conventions.times(text["ping_at"], log.columns["ping_at"])
    times = localise(clock, zone)
    is_one_column = log.columns["ping_lon"] == log.columns["ping_lat"]
    rows = pl.DataFrame(
        {
            "line": text["line"],
            "driver_id": _ids(text, log),
            "ping_at": times["at"].to_physical() // 1_000_000,
            **{
                name: coordinate(text[name], name[-3:])
                if is_one_column
                else conventions.numbers(text[name])
                for name in ("ping_lon", "ping_lat")
            },
            "occupied": _flags(text, log.reading.occupied),
        }
    )
    reason = (
        pl.when(text["malformed"])
        .then(because("malformed_ping"))
        .when(pl.col("driver_id").is_null())
        .then(because("ping_without_id"))
        .when(pl.col("ping_at").is_null())
        .then(because("ping_without_time"))
        .when(pl.col("occupied").is_null())
        .then(because("ping_without_flag"))
        # Pings may come in any order, so nothing says which of its two readings is meant.
        .when(times["doubt_minutes"] != 0)
        .then(because("ping_in_clock_change"))
    )
    cells = Cells(days=tally(rows["ping_at"] // 86_400))
    if text["ping_at"].dtype == pl.String:
        cells.signs = Counter(marked=int(text["ping_at"].head(100).str.ends_with("Z").sum()))
    for name in ("ping_at", "ping_lon", "ping_lat", "occupied"):
        cells.read[name] = rows[name].count()
        if rows[name].has_nulls():
            unreadable = (
                text[name].filter(rows[name].is_null() & ~text["malformed"]).cast(pl.String)
            )
            if (
                unreadable := unreadable.drop_nulls().filter(
                    ~is_placeholder(unreadable.drop_nulls())
                )
            ).len():
                cells.unreadable[name], cells.examples[name] = unreadable.len(), unreadable[0]
    if cells.unreadable["occupied"]:
        values = _words(text.select("occupied"))
        is_unknown = rows["occupied"].is_null() & ~text["malformed"] & ~is_placeholder(values)
        for sign, chosen in ((UNKNOWN_FLAG, is_unknown), (OCCUPIED_FLAG, rows["occupied"])):
            found = values.filter(chosen).drop_nulls().unique().sort().head(_MOST_VALUES)
            cells.signs.update(sign + value[:30] for value in found)
    is_synthetic = "vendor" in text and bool(
        (text["vendor"].cast(pl.String) == SYNTHETIC_VENDOR).any()
    )
    return Parsed(rows.with_columns(reason=reason), cells, is_synthetic)


def _ids(text: pl.DataFrame, log: Log) -> pl.Series:
    for name in ("driver_id", "vehicle_id"):
        if name in text:
            return as_ids(text, name, log.label)
    return pl.repeat(log.reading.driver, text.height, dtype=pl.String, eager=True)


def _words(text: pl.DataFrame) -> pl.Series:
    return as_text(text, "occupied").str.to_lowercase().str.replace(r"[.,]0+$", "")


def _flags(text: pl.DataFrame, stated: tuple[str, ...] | None) -> pl.Series:
    """Null where a value is empty, or is no known word for either. `stated` is input.occupied."""
    values = text["occupied"]
    if values.dtype.is_integer() and not stated:
        return pl.select(pl.when(values.is_between(0, 1)).then(values == 1)).to_series()
    distinct = values.unique().drop_nulls().to_frame()
    words = _words(distinct)
    if stated:
        meanings = words.is_in([word.lower() for word in stated]).set(is_placeholder(words), None)
    else:
        known = dict.fromkeys(_OCCUPIED, True) | dict.fromkeys(_VACANT, False)
        meanings = words.replace_strict(known, default=None, return_dtype=pl.Boolean)
    return values.replace_strict(
        distinct["occupied"], meanings, default=None, return_dtype=pl.Boolean
    )
