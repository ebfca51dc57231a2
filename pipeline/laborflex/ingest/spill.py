"""The first pass: parse each piece of each log and set its rows aside by bucket."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa

from laborflex.errors import InputError
from laborflex.files.conventions import Conventions
from laborflex.files.source import Piece
from laborflex.ingest.logs import Log
from laborflex.ingest.parse import NUMBERS, TIMES, parse_rows
from laborflex.results import counted
from laborflex.stage import Job
from laborflex.store.tables import split_by_driver


@dataclass(frozen=True)
class Spill:
    """An Arrow file with one record batch for each bucket."""

    path: Path
    rows: int
    cells: pl.DataFrame
    is_synthetic: bool


def spill_log(job: Job, log: Log, number: int, buckets: int, zone: str) -> list[Spill]:
    conventions = Conventions.settle(
        log.label,
        log.source.pieces(log.columns),
        job.config.input,
        times=[name for name in TIMES if name in log.columns],
        numbers=[name for name in NUMBERS if name in log.columns],
    )
    labels = {
        "file": pl.lit(number, dtype=pl.Int32),
        "pair": pl.lit(log.pair, dtype=pl.Int32),
        "is_fare": pl.lit(log.feed.role == "fares"),
    }
    task = partial(_spill_piece, conventions, zone, labels, buckets, job.scratch.path / str(number))
    spills = job.workers.run(task, enumerate(log.source.pieces(log.columns)), log.label)
    if not any(spill.rows for spill in spills):
        raise InputError(f"{log.label} has a header but no rows.\nExport or download it again.")
    return spills


def read_bucket(paths: Iterable[Path], bucket: int) -> pl.DataFrame:
    batches = []
    for path in paths:
        with pa.OSFile(str(path)) as file:
            batches.append(pa.ipc.open_file(file).get_batch(bucket))
    return pl.DataFrame(pa.Table.from_batches(batches)).rechunk()


def filled_columns(spills: list[Spill]) -> set[str]:
    """The time and number columns that hold a value. A wholly empty one counts as absent."""
    return {name for spill in spills for name in spill.cells.filter(pl.col("read") > 0)["column"]}


def unreadable_values(log: Log, spills: list[Spill]) -> list[str]:
    """Warnings about unreadable values. A column that is mostly unreadable is an error."""
    totals = (
        pl.concat(spill.cells for spill in spills)
        .group_by("column", maintain_order=True)
        .agg(pl.sum("read", "unreadable"), pl.col("example").drop_nulls().first())
    )
    warnings = []
    for name, read, unreadable, example in totals.filter(pl.col("unreadable") > 0).iter_rows():
        kind = "times, like 2013-01-31 17:45:00" if name in TIMES else "numbers"
        found = (
            f"{log.label} has {counted(unreadable, 'unreadable value')} in "
            f"{log.columns[name]}, such as {example[:60]!r}."
        )
        if unreadable > read:
            raise InputError(
                f"{found}\nWrite them as {kind}, or name another column with "
                f"--set columns.{name}=NAME."
            )
        warnings.append(found)
    return warnings


def _spill_piece(
    conventions: Conventions,
    zone: str,
    labels: dict[str, pl.Expr],
    buckets: int,
    stem: Path,
    numbered: tuple[int, Piece],
) -> Spill:
    number, piece = numbered
    parsed = parse_rows(piece(), conventions, zone)
    parts = [
        part.to_arrow() for part in split_by_driver(parsed.rows.with_columns(**labels), buckets)
    ]
    path = stem.with_suffix(f".{number}.arrow")
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_file(str(path), parts[0].schema, options=options) as file:
        for part in parts:
            arrays = [column.combine_chunks() for column in part.columns]
            file.write_batch(pa.record_batch(arrays, schema=part.schema))
    return Spill(path, parsed.rows.height, parsed.cells, parsed.is_synthetic)
