"""What `ingest` reports, and when it refuses logs that were more likely misread than dirty."""

from collections.abc import Sequence

import polars as pl

from laborflex.config.schema import Config
from laborflex.errors import InputError
from laborflex.ingest.logs import Log
from laborflex.ingest.parse import TIMES, Cells
from laborflex.results import counted

SYNTHETIC = "SYNTHETIC data: these trips were generated, and describe no real city."
_MOSTLY = {
    "wrong_field_count": "have more or fewer cells than the header.\nExport the file again, "
    "with quotes around any value that holds the separator.",
    "missing_id": "have no id.\nName the right column with --set columns.driver_id=NAME.",
    "unreadable_time": "lack a readable time.\nCheck columns.pickup_at and columns.dropoff_at.",
    "fare_without_trip": "match no trip on medallion, hack_license and pickup time.\n"
    "Pass the trip_data file of the same month.",
}


def unreadable_values(log: Log, cells: Cells) -> list[str]:
    """Warnings about unreadable values. A column that is mostly unreadable is an error."""
    warnings = []
    for name, example in cells.examples.items():
        kind = "times, like 2013-01-31 17:45:00" if name in TIMES else "numbers"
        found = (
            f"{log.label} has {counted(cells.unreadable[name], 'unreadable value')} in "
            f"{log.columns[name]}, such as {example[:60]!r}."
        )
        if cells.unreadable[name] > cells.read[name]:
            raise InputError(
                f"{found}\nWrite them as {kind}, or name another column with "
                f"--set columns.{name}=NAME."
            )
        warnings.append(found)
    return warnings


def unusable_rows(rejected: pl.DataFrame, logs: Sequence[Log], rows: Sequence[int]) -> list[str]:
    """`rejected` has `rows` and the first `line`, by `file` and `reason`."""
    lost = rejected.remove(reason="duplicate").sort("file", "line")
    for number, (log, count) in enumerate(zip(logs, rows, strict=True)):
        faults = lost.filter(file=number).sort("rows", maintain_order=True)
        if 2 * faults["rows"].sum() > count:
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


def check_direction(backwards: int, trips: int, log: Log) -> None:
    if 2 * backwards > trips:
        raise InputError(
            f"{backwards:,} of {counted(trips, 'trip')} end before they start, so the pickup and "
            "dropoff times look reversed.\nIf so, pass "
            f"--set columns.pickup_at={log.columns['dropoff_at']} "
            f"--set columns.dropoff_at={log.columns['pickup_at']}."
        )


def caveats(config: Config, unit: str, fare_source: str, is_synthetic: bool) -> list[str]:
    tariff = config.tariff
    by_time = f" + ${tariff.per_minute:.2f} a minute" if tariff.per_minute else ""
    applying = {
        SYNTHETIC: is_synthetic,
        "The unit is a vehicle, not a driver: one id may cover several people.": unit == "vehicle",
        f"Fares are assumed from a tariff of ${tariff.base:.2f} + ${tariff.per_mile:.2f} a mile"
        f"{by_time}.": fare_source == "tariff",
        "The log has no fares, so models leave out their earnings term.": fare_source == "none",
    }
    return [caveat for caveat, applies in applying.items() if applies]
