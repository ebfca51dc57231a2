"""From a piece of a log to typed rows, each with the reason if it cannot be a trip."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import polars as pl
from pydantic import BaseModel

from laborflex.city.clock import minutes_between
from laborflex.files.conventions import Conventions
from laborflex.files.dated import past_midnight, share_a_date
from laborflex.files.durations import SECONDS_IN, clock_seconds
from laborflex.files.ids import as_ids, as_text
from laborflex.files.missing import is_placeholder
from laborflex.files.points import coordinate
from laborflex.files.times import localise
from laborflex.ingest.columns import TIMES, in_one_column
from laborflex.ingest.levels import FARE_STEPS, day_number, tally
from laborflex.ingest.log import Log
from laborflex.ingest.statuses import meaning_of
from laborflex.results import SYNTHETIC_VENDOR
from laborflex.store.schemas import EXTRAS, POINTS

NUMBERS = (*POINTS, "fare", "surcharge", "tip", "miles", "trip_seconds")
# Where a log lacks these, its rows are set aside without them.
OPTIONAL = {
    **dict.fromkeys((*POINTS, "fare", "tip", "miles", "trip_seconds"), pl.Float64),
    **dict.fromkeys(("vehicle_id", "vendor", "trip_id"), pl.UInt64),
}
# The first that a log has shows its currency and its level of pay.
_AMOUNTS = ("fare", "driver_pay")
REASONS = (
    *("wrong_field_count", "missing_id", "unreadable_time", "fare_without_trip", "duplicate"),
    "cancelled",
)
# Clocks that are rounded to one of these many minutes are coarse.
CLOCK_STEPS = (60, 30, 15, 10, 5)
_PER_MILE = {"miles": 1, "km": 1.609344, "meters": 1609.344}
_DAY_MINUTES = 1440


class Cells(BaseModel):
    """By time and number column: values read, values unreadable, and the first of those."""

    read: Counter[str] = Counter()
    unreadable: Counter[str] = Counter()
    examples: dict[str, str] = {}
    signs: Counter[str] = Counter()
    """Rows that show how the file keeps its times."""
    statuses: Counter[str] = Counter()
    untimed_statuses: Counter[str] = Counter()
    """Rows with a status that is not known, and no times."""
    currencies: Counter[str] = Counter()
    """Codes and signs, as they were written."""
    days: Counter[int] = Counter()
    minutes: Counter[int] = Counter()
    fares: Counter[int] = Counter()
    """Usable rows by their day, their length, and the logarithm of their fare."""

    def __add__(self, later: Self) -> Self:
        counts = {name: own + getattr(later, name) for name, own in self if name != "examples"}
        return self.model_copy(update=counts | {"examples": later.examples | self.examples})


@dataclass(frozen=True)
class Parsed:
    rows: pl.DataFrame
    cells: Cells
    is_synthetic: bool


def because(reason: str) -> pl.Expr:
    """A reason for rejecting a row, as its place in REASONS."""
    return pl.lit(REASONS.index(reason), dtype=pl.UInt8)


def parse_rows(text: pl.DataFrame, log: Log, conventions: Conventions, zone: str) -> Parsed:
    def column(name: str) -> pl.Series:
        if name in text.columns:
            return text[name]
        return pl.repeat(None, text.height, dtype=pl.Float64, eager=True).alias(name)

    clocks = [conventions.times(column(name), log.columns.get(name, "")) for name in TIMES]
    pickup, dropoff = (localise(clock, zone) for clock in clocks)
    rows = pl.DataFrame(
        {
            "line": text["line"],
            **_ids(text, log),
            "pickup_at": pickup["at"],
            "dropoff_at": dropoff["at"],
            "pickup_doubt": pickup["doubt_minutes"],
            "dropoff_doubt": dropoff["doubt_minutes"],
            **{name: _numbers(column(name), log, conventions) for name in NUMBERS},
        }
    )
    rows = rows.hstack(_extras(text, log, conventions, zone))
    if share_a_date(log.columns, *TIMES):
        rows = rows.with_columns(past_midnight(rows["pickup_at"], rows["dropoff_at"]))
    if log.feed.role == "trips" and "dropoff_at" not in text:
        seconds = pl.when(pl.col("trip_seconds").abs() < 1e9).then("trip_seconds")
        rows = rows.with_columns(
            dropoff_at=pl.col("pickup_at") + pl.duration(milliseconds=(1000 * seconds).round()),
            dropoff_doubt="pickup_doubt",
        )
    needed = {"trips": TIMES, "fares": TIMES[:1], "details": ()}[log.feed.role]
    is_cancelled, statuses = _cancelled(text, rows, log.reading.completed)
    reason = (
        pl.when(text["malformed"])
        .then(because("wrong_field_count"))
        .when(log.feed.role == "details")
        .then(because("fare_without_trip"))
        .when(is_cancelled)
        .then(because("cancelled"))
        .when(pl.col("driver_id").is_null())
        .then(because("missing_id"))
        .when(pl.any_horizontal(False, *(pl.col(name).is_null() for name in needed)))
        .then(because("unreadable_time"))
    )
    cells = _count_cells(text, rows, ~text["malformed"] & ~is_cancelled) + statuses
    cells.signs = _signs(rows, clocks) if log.feed.role == "trips" else Counter()
    surcharge_is_unreadable = column("surcharge").is_not_null() & rows["surcharge"].is_null()
    if surcharge_is_unreadable.any():
        surcharge_is_unreadable &= ~is_placeholder(column("surcharge").cast(pl.String))
    fare = pl.when(~surcharge_is_unreadable).then(pl.col("fare") + pl.col("surcharge").fill_null(0))
    if (unit := log.reading.distance_unit) not in (None, "miles"):
        rows = rows.with_columns((pl.col("miles") / _PER_MILE[str(unit)]).round(6))
    rows = rows.with_columns(reason=reason, fare=fare.round(6)).drop("surcharge")
    cells += _levels(rows, log) + Cells(currencies=_currencies(text))
    is_synthetic = bool((rows["vendor"] == SYNTHETIC_VENDOR).any())
    return Parsed(rows.drop(name for name in OPTIONAL if name not in text), cells, is_synthetic)


def _extras(text: pl.DataFrame, log: Log, conventions: Conventions, zone: str) -> list[pl.Series]:
    """Few logs have these columns, and the others should not pay for carrying them empty."""
    found = []
    if "driver_pay" in text:
        found.append(_numbers(text["driver_pay"], log, conventions).alias("driver_pay"))
    if "accepted_at" in text:
        times = localise(conventions.times(text["accepted_at"], log.supplied["accepted_at"]), zone)
        found += [times["at"].alias("accepted_at"), times["doubt_minutes"].alias("accepted_doubt")]
    return found


def _numbers(values: pl.Series, log: Log, conventions: Conventions) -> pl.Series:
    if values.name in in_one_column(log.columns):
        return coordinate(values, values.name.rpartition("_")[2])
    if values.name == "trip_seconds":
        if (seconds := clock_seconds(values)) is not None:
            return seconds
        return conventions.numbers(values) * SECONDS_IN[log.reading.duration_unit or "seconds"]
    if values.dtype.is_temporal():
        return pl.repeat(None, values.len(), dtype=pl.Float64, eager=True)
    return conventions.numbers(values)


def _levels(rows: pl.DataFrame, log: Log) -> Cells:
    is_usable, fare = pl.col("reason").is_null(), pl.coalesce(n for n in _AMOUNTS if n in rows)
    found = rows.select(
        fares=pl.when(is_usable, fare > 0).then((FARE_STEPS * fare.log10() + 1e-9).floor()),
        days=pl.when(is_usable).then(day_number("pickup_at")),
        minutes=pl.when(is_usable).then(minutes_between(*TIMES).clip(0, _DAY_MINUTES)),
    )
    names = found.columns if log.feed.role == "trips" else ["fares"]
    return Cells().model_copy(update={name: tally(found[name]) for name in names})


def _currencies(text: pl.DataFrame) -> Counter[str]:
    if "currency" in text:
        return _counts(as_text(text, "currency"))
    amounts = next((text[name] for name in _AMOUNTS if name in text), None)
    if amounts is None or amounts.dtype != pl.String:
        return Counter()
    marked = amounts.filter(amounts.cast(pl.Float64, strict=False).is_null())
    return _counts(marked.str.extract(r"([\p{L}\p{Sc}]+)"))


def _counts(words: pl.Series) -> Counter[str]:
    return Counter(dict(words.drop_nulls().value_counts().iter_rows()))


def _ids(text: pl.DataFrame, log: Log) -> dict[str, pl.Series]:
    def same(value: str | None) -> pl.Series:
        return pl.repeat(value, text.height, dtype=pl.String, eager=True)

    ids = {
        name: as_ids(text, name, log.label) if name in text else same(None)
        for name in ("driver_id", "vehicle_id")
    }
    ids |= {n: as_text(text, n) if n in text else same(None) for n in ("trip_id", "vendor")}
    if "driver_id" not in text:
        ids["driver_id"] = same(log.reading.driver) if log.reading.driver else ids["vehicle_id"]
    return ids


def _cancelled(
    text: pl.DataFrame, rows: pl.DataFrame, completed: tuple[str, ...] | None
) -> tuple[pl.Series, Cells]:
    """A status that is not known is taken for a trip, unless its row has no times."""
    if "status" not in text:
        return pl.repeat(False, text.height, eager=True), Cells()
    status, is_whole = as_text(text, "status").fill_null(""), ~text["malformed"]
    meanings = {word: meaning_of(word, completed) for word in status.unique()}
    meaning = status.replace_strict(meanings, return_dtype=pl.String)
    is_untimed = rows["pickup_at"].is_null() & rows["dropoff_at"].is_null()
    if "pickup_at" in text and is_untimed.any():
        is_untimed &= is_placeholder(text["pickup_at"].cast(pl.String).fill_null(""))
    is_untimed &= (meaning == "not known") & (status != "") & is_whole
    cells = Cells(
        statuses=_counts(status.filter(is_whole)),
        untimed_statuses=_counts(status.filter(is_untimed)),
    )
    return (meaning == "cancelled") | is_untimed, cells


def _count_cells(text: pl.DataFrame, rows: pl.DataFrame, counts: pl.Series) -> Cells:
    cells = Cells()
    for name in (*TIMES, *NUMBERS, *EXTRAS):
        # A duration only helps the times along, unless it stands in for one.
        if name in text and (name != "trip_seconds" or "dropoff_at" not in text):
            is_read = rows[name].is_not_null()
            cells.read[name] = int((counts & is_read).sum())
            unreadable = text[name].filter(counts & ~is_read).cast(pl.String).drop_nulls()
            unreadable = unreadable.filter(~is_placeholder(unreadable))
            if unreadable.len():
                cells.unreadable[name], cells.examples[name] = unreadable.len(), unreadable[0]
    return cells


def _signs(rows: pl.DataFrame, clocks: list[pl.DataFrame]) -> Counter[str]:
    pickup, dropoff = (pl.col(name).dt.epoch("us") for name in TIMES)
    times = rows.select(TIMES).with_columns(
        marked=clocks[0]["is_utc"], mixed=clocks[0]["is_utc"] != clocks[1]["is_utc"]
    )
    times = times.drop_nulls()
    signs = times.select(
        timed=pl.len(),
        marked=pl.sum("marked"),
        zones_differ=(pl.col("mixed") & ~minutes_between(*TIMES).is_between(0, 59)).sum(),
    ).row(0, named=True)
    second = 10**6
    times = times.filter(pickup % (60 * second * min(CLOCK_STEPS)) < second)
    for step in CLOCK_STEPS:
        on_step = (time % (60 * second * step) < second for time in (pickup, dropoff))
        signs[f"step_{step}"] = times.filter(on_step).height
    return Counter(signs)
