"""What the parsed rows show about a log, and when it was more likely misread than dirty."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import polars as pl

from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.files.times import NAME_FORMAT
from laborflex.ingest import levels
from laborflex.ingest.columns import TIMES
from laborflex.ingest.flags import Contents
from laborflex.ingest.log import Log
from laborflex.ingest.parse import CLOCK_STEPS, Cells
from laborflex.results import counted
from laborflex.store.schemas import EXTRAS, MUCH_REMOVED, NO_LOSS

# Fewer round times than this may be chance, or a hand-made example.
_ROUND_TIMES = 100
_LONGEST_USUAL_MINUTES = 360
_MOSTLY = {
    "wrong_field_count": "have more or fewer cells than the header.\nExport the file again, "
    "with quotes around any value that holds the separator.",
    "missing_id": "have no id.\nName the right column with --set columns.driver_id=NAME.",
    "unreadable_time": "lack a readable time.\nCheck columns.pickup_at and columns.dropoff_at.",
    "fare_without_trip": "match no trip on medallion, hack_license and pickup time.\n"
    "Pass the trip_data file of the same month.",
}


def check_cells(log: Log, cells: Cells) -> list[str]:
    """Warnings about unreadable values. A column that is mostly unreadable is an error."""
    if log.reading.times is None and 2 * cells.signs["zones_differ"] > cells.signs["timed"]:
        raise InputError(
            f"in {log.label}, one of the two times carries a zone and the other does not, and the "
            "trips come out hours long or backwards.\nIf the unmarked times are UTC, pass --set "
            "input.times=utc. If all are local, pass --set input.times=local."
        )
    warnings = []
    for name, example in cells.examples.items():
        is_time = name in (*TIMES, "ping_at")
        kind = f"times, like 2013-01-31 17:45:00, {NAME_FORMAT}" if is_time else "numbers"
        if name == "occupied":
            kind = "1 and 0, list the values that mean occupied with --set input.occupied=A,B"
        found = (
            f"{log.label} has {counted(cells.unreadable[name], 'unreadable value')} in "
            f"{log.supplied[name]}, such as {example[:60]!r}."
        )
        # A log can do without its extras, so they never cost it.
        if cells.unreadable[name] > cells.read[name] and name not in EXTRAS:
            if is_time and re.fullmatch(r"\d{1,2}:\d\d\S*( ?[ap]m)?", example.lower()):
                dates = "ping_date" if name == "ping_at" else "pickup_date"
                raise InputError(f"{found}\nName their dates with --set columns.{dates}=NAME.")
            if is_time and re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", example):
                raise InputError(
                    f"{found}\nFor a spreadsheet's days, pass --set input.time_format=excel."
                )
            raise InputError(
                f"{found}\nWrite them as {kind}, or name another column with "
                f"--set columns.{name}=NAME."
            )
        warnings.append(found)
    return warnings


def unusable_rows(rejected: pl.DataFrame, logs: Sequence[Log], rows: Sequence[int]) -> list[str]:
    """`rejected` has `rows` and the first `line`, by `file` and `reason`."""
    lost = rejected.remove(pl.col("reason").is_in(NO_LOSS)).sort("file", "line")
    for number, (log, count) in enumerate(zip(logs, rows, strict=True)):
        faults = lost.filter(file=number).sort("rows", maintain_order=True)
        if 2 * faults["rows"].sum() > count and log.feed.role != "details":
            reason, most, line = faults.select("reason", "rows", "line").row(-1)
            raise InputError(
                f"{most:,} of {counted(count, 'row')} in {log.label}, from line {line}, "
                f"{_MOSTLY[reason]}"
            )
    if lost.is_empty():
        return []
    return [
        f"{counted(int(lost['rows'].sum()), 'row')} could not be used, first at line "
        f"{lost['line'][0]} of {logs[lost['file'][0]].label}. The table `rejected` lists them."
    ]


def much_rejected(rejected: pl.DataFrame, rows: int, noun: str) -> list[str]:
    """`rejected` has `rows` by `reason`. A cancelled row is no fault of the log's."""
    reasons = rejected.remove(reason="cancelled").group_by("reason").agg(pl.sum("rows"))
    if (count := int(reasons["rows"].sum())) <= MUCH_REMOVED * rows:
        return []
    return [
        f"cleaning removed {count / rows:.0%} of the {noun}, most of them as "
        f"{reasons.sort('rows', 'reason')['reason'][-1]}. The table `rejected` lists them."
    ]


def check_durations(log: Log, cells: Cells, config: Config) -> None:
    """A duration that stands in for the dropoff decides every gap, so its unit must be plain."""
    minutes = levels.median(cells.minutes)
    if "dropoff_at" in log.columns or config.input.duration_unit or minutes is None:
        return
    unit = log.reading.duration_unit
    if not (1 if unit else 2) <= minutes <= _LONGEST_USUAL_MINUTES:
        usual = f"{minutes:,} minutes or more" if minutes > 1 else "under 2 minutes"
        raise InputError(
            f"read as {unit or 'seconds'}, {log.columns['trip_seconds']} in {log.label} has most "
            f"trips last {usual}.\nGive its unit, as in --set input.duration_unit=minutes. The "
            "others are seconds, milliseconds and hours."
        )


def contents_of(logs: Sequence[Log], cells: Sequence[Cells], config: Config) -> Contents:
    filled, total = [set(+one.read) for one in cells], sum(cells, Cells())
    currency = levels.choose_currency(currencies_of(logs, cells), total.days, config)
    return Contents(
        fare_source=_fare_source(logs, filled, config),
        files_with_points=[at for at, columns in enumerate(filled) if "pickup_lon" in columns],
        empty_extras=[name for name in EXTRAS if not total.read[name]],
        clock_minutes=_clock_minutes(logs, total.signs),
        currency=currency,
        pay_scale=levels.pay_scale(total.fares, total.minutes, currency, config),
        usual_days=None if config.ingest.keep_stray_dates else levels.usual_days(total.days),
    )


def currencies_of(logs: Sequence[Log], cells: Sequence[Cells]) -> Counter[str]:
    pairs = zip(logs, cells, strict=True)
    return sum((levels.currencies_in(log, one.currencies) for log, one in pairs), Counter[str]())


def _fare_source(
    logs: Sequence[Log], filled: Sequence[set[str]], config: Config
) -> Literal["log", "tariff", "none"]:
    if any("fare" in columns for columns in filled):
        return "log"
    for log, columns in zip(logs, filled, strict=True):
        if config.tariff.per_mile and log.feed.role == "trips" and "miles" not in columns:
            raise InputError(
                f"{log.label} has no fares, and no distances for the tariff to price.\n"
                "Pass --set columns.miles=NAME, or --set tariff.per_mile=0."
            )
    return "tariff" if config.tariff.given else "none"


def _clock_minutes(logs: Sequence[Log], signs: Counter[str]) -> int:
    stated = [log.reading.clock_minutes for log in logs if log.reading.clock_minutes is not None]
    steps = [
        step
        for step in CLOCK_STEPS
        if signs[f"step_{step}"] >= max(_ROUND_TIMES, 0.99 * signs["timed"])
    ]
    return max(stated or steps or [0])
