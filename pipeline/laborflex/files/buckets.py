"""A user's table of any size, sorted into the buckets of its drivers."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import polars as pl

from laborflex.files.source import Piece
from laborflex.files.typed import Reader, UserTable
from laborflex.stage import Job
from laborflex.store.tables import TableFolder, bucket_count, split_by_driver

Value = TypeVar("Value")


def map_by_driver(
    reader: Reader,
    task: Callable[[UserTable, set[str], int], Value],
    job: Job,
    buckets: int | None = None,
) -> list[Value]:
    """Give a task each bucket's rows, the columns that are not wholly empty, and its number."""
    buckets = buckets or bucket_count(sum(source.estimated_rows for source in reader.sources))
    spill, label = partial(_spill_piece, buckets, job.scratch), reader.sources[0].entry.name
    filled = set[str]().union(*job.workers.map(spill, enumerate(reader.pieces()), label))
    reader.check_rows(len(filled))
    return job.workers.run(
        partial(_run, task, filled, job.scratch), range(buckets), "checking rows"
    )


def _spill_piece(buckets: int, scratch: TableFolder, numbered: tuple[int, Piece]) -> set[str]:
    number, piece = numbered
    rows = piece()
    for bucket, part in enumerate(split_by_driver(rows, buckets)):
        scratch.write(f"pieces_{bucket}", part, number)
    return {column.name for column in rows if column.count()}


def _run(
    task: Callable[[UserTable, set[str], int], Value],
    filled: set[str],
    scratch: TableFolder,
    bucket: int,
) -> Value:
    rows: pl.DataFrame = scratch.table(f"pieces_{bucket}").read()
    return task(UserTable(rows), filled, bucket)
