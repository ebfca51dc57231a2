"""A user's own `half_hours` table, checked against the model's laws of motion."""

from functools import partial
from pathlib import Path

import polars as pl

from laborflex.errors import InputError
from laborflex.files.source import Piece
from laborflex.files.typed import Kind, UserTable, open_table
from laborflex.models.rest_breaks.states import ACTIONS, BINS, EARLIEST_SLOT, LAST_SLOT
from laborflex.stage import Job
from laborflex.store.tables import Table, TableFolder, bucket_count, split_by_driver

_KINDS: dict[str, Kind] = {
    "driver_id": "id",
    "shift_id": "id",
    "shift_type": "word",
    "period": "whole",
    "slot": "whole",
    "work_run": "whole",
    "break_run": "whole",
    "earnings_bin": "whole",
    "action": "word",
    "in_sample": "truth",
    "fares": "number",
}
_WHEN_ABSENT = {"earnings_bin": None, "in_sample": True, "fares": None}


def load_half_hours(path: Path, job: Job) -> Table:
    """The file as a table in buckets, like the panel's. A wholly empty column counts as absent."""
    rows, pieces = open_table(path, _KINDS, _WHEN_ABSENT, job.config.input)
    buckets = bucket_count(rows)
    spill = partial(_spill_piece, buckets, job.scratch)
    filled = set[str]().union(*job.workers.map(spill, enumerate(pieces), path.name))
    if not filled:
        raise InputError(f"{path.name} has a header but no rows.\nExport it again.")
    absent = {name: pl.lit(value) for name, value in _WHEN_ABSENT.items() if name not in filled}
    task = partial(_store_bucket, path.name, absent, job.scratch)
    job.workers.run(task, range(buckets), "checking rows")
    return job.scratch.table("half_hours")


def _spill_piece(buckets: int, scratch: TableFolder, numbered: tuple[int, Piece]) -> set[str]:
    number, piece = numbered
    rows = piece()
    for bucket, part in enumerate(split_by_driver(rows, buckets)):
        scratch.write(f"pieces_{bucket}", part, number)
    return {column.name for column in rows if column.count()}


def _store_bucket(file: str, absent: dict[str, pl.Expr], scratch: TableFolder, bucket: int) -> None:
    rows = scratch.table(f"pieces_{bucket}").read().with_columns(**absent)
    table = UserTable(file, rows.sort("driver_id", "shift_id", "period", "line"))
    for name in _KINDS:
        if name not in absent:
            table.refuse(pl.col(name).is_null(), f"{name} is empty", "Fill it in.")
    _check(table)
    rows = table.rows.with_columns(shift_id=(pl.col("period") == 0).cum_sum(), start_at=None)
    scratch.write("half_hours", rows, bucket)


def _check(table: UserTable) -> None:
    def before(name: str) -> pl.Expr:
        return pl.col(name).shift()

    period, action = pl.col("period"), pl.col("action")
    same_shift = pl.all_horizontal(
        pl.col(name).eq_missing(before(name)) for name in ("driver_id", "shift_id")
    )
    allowed = {
        "action": ACTIONS,
        "shift_type": ("day", "night"),
        "earnings_bin": tuple(range(BINS)),
    }
    for name, values in allowed.items():
        if table.rows[name].dtype != pl.Null:
            listed = ", ".join(map(str, values))
            table.refuse(~pl.col(name).is_in(values), f"{name} is not known", f"Use {listed}.")
    table.refuse(
        same_shift & (period == before("period")),
        "this period of the shift is given twice",
        "Keep one row for each driver_id, shift_id and period.",
    )
    table.refuse(
        period != pl.when(same_shift).then(before("period") + 1).otherwise(0),
        "the period before this one is missing",
        "Give each shift's periods in full, counted from 0.",
    )
    table.refuse(
        (period == 0) & (action != "work"), "period 0 is not work", "Start shifts at work."
    )
    table.refuse(
        (period == 0) & ~pl.col("slot").is_between(EARLIEST_SLOT, LAST_SLOT),
        "the shift starts outside its rental window",
        f"Count slots from the window's start: a first slot is {EARLIEST_SLOT} to {LAST_SLOT}.",
    )
    table.refuse(same_shift & (before("action") == "end"), "the shift has ended", "Remove the row.")
    follows = {name: before(name) for name in ("shift_type", "in_sample")}
    for name, expected in (follows | {"slot": before("slot") + 1}).items():
        table.refuse(
            same_shift & (pl.col(name) != expected),
            f"{name} does not follow from the period before",
            "Within a shift, slot rises by one a period, and shift_type and in_sample stay.",
        )
    for kind in ACTIONS[:2]:
        run = f"{kind}_run"
        goes_on = same_shift & (before("action") == kind)
        table.refuse(
            pl.col(run) != pl.when(goes_on).then(before(run) + 1).otherwise(0),
            f"{run} does not follow from the actions before it",
            f"Count the unbroken {kind} periods just before the row, without the row itself.",
        )
