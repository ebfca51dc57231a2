"""The first pass: parse a log in pieces, and set its rows aside by bucket.

A parsed log depends on no other file, so the workspace keeps it for the next run.
"""

import shutil
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import call
from pathlib import Path
from typing import Self

import polars as pl
from pydantic import BaseModel, ValidationError

from laborflex.errors import InputError
from laborflex.files.conventions import Conventions
from laborflex.files.source import Piece
from laborflex.ingest.columns import TIMES, in_one_column
from laborflex.ingest.details import pieces_of
from laborflex.ingest.ids import encode_ids
from laborflex.ingest.log import Log
from laborflex.ingest.parse import NUMBERS, Cells, parse_rows
from laborflex.ingest.pings.parse import parse_pings
from laborflex.store.manifest import checksum
from laborflex.store.pieces import read_bucket, write_piece
from laborflex.workers.threads import Workers

_RECORD = "record.json"
_IDS_FILE = "ids.parquet"


class Record(BaseModel):
    rows: int
    parts: int
    """The buckets at the time of parsing. Each piece is an Arrow file with a batch for each."""
    cells: Cells
    is_synthetic: bool
    checksums: dict[str, int]
    guesses: list[str] = []
    positions: set[int] = set()
    """Of each piece's drivers, the lowest and the highest."""


# What a piece held, and its ids.
_Piece = tuple[Record, pl.DataFrame]


@dataclass(frozen=True)
class Spill:
    folder: Path
    record: Record

    @classmethod
    def reopen(cls, folder: Path) -> Self | None:
        """None unless it is there and whole."""
        try:
            record = Record.model_validate_json((folder / _RECORD).read_bytes())
            found = {name: checksum(folder / name) for name in record.checksums}
        except (OSError, ValidationError):
            return None
        return cls(folder, record) if found == record.checksums else None

    def keep_as(self, folder: Path) -> None:
        if folder != self.folder:
            shutil.rmtree(folder, ignore_errors=True)
            folder.parent.mkdir(parents=True, exist_ok=True)
            self.folder.rename(folder)

    def ids(self) -> pl.DataFrame:
        return pl.read_parquet(self.folder / _IDS_FILE, glob=False, hive_partitioning=False)

    def may_hold(self, bucket: int, buckets: int) -> bool:
        """A file of one cab has rows in one bucket, and there may be thousands of such files."""
        ends = [position * buckets // 2**32 for position in self.record.positions]
        return not ends or min(ends) <= bucket <= max(ends)

    def bucket(self, bucket: int, buckets: int) -> pl.DataFrame:
        names = sorted(self.record.checksums.keys() - {_IDS_FILE})
        return read_bucket([self.folder / n for n in names], self.record.parts, bucket, buckets)


def spill_logs(
    logs: Mapping[Path, Log], zone: str, parts: int, workers: Workers
) -> Generator[Spill, None, None]:
    """Each log into its folder, in order. They share one map, so small files use every core."""

    def tasks() -> Iterator[Callable[[], _Piece | None]]:
        for folder, log in logs.items():
            conventions = _conventions_of(log, zone)
            folder.mkdir()
            for numbered in enumerate(pieces_of(log, _plain_numbers(conventions))):
                yield partial(_spill_piece, log, conventions, zone, parts, folder, numbered)
            yield lambda: None  # The end of this log.

    results = workers.map(call, tasks(), "reading files")
    for folder, log in logs.items():
        yield _gathered(log, iter(results.__next__, None), parts, folder)


def _conventions_of(log: Log, zone: str) -> Conventions:
    return Conventions.settle(
        log.label,
        log.source,
        pieces_of(log),
        log.reading,
        zone,
        times=[name for name in (*TIMES, "accepted_at", "ping_at") if name in log.columns],
        numbers=[
            name
            for name in (*NUMBERS, "driver_pay")
            if name in (log.supplied if log.feed.role == "trips" else log.columns)
            and name not in in_one_column(log.columns)
        ],
        month_first=log.feed.month_first,
    )


def _plain_numbers(conventions: Conventions) -> set[str]:
    """A duration may be written as a clock, and under a decimal comma 1.234 is over a thousand."""
    return (
        set()
        if conventions.decimal == "comma"
        else {*conventions.number_columns} - {"trip_seconds"}
    )


def _gathered(log: Log, pieces: Iterable[_Piece], parts: int, folder: Path) -> Spill:
    total, ids = Record(rows=0, parts=parts, cells=Cells(), is_synthetic=False, checksums={}), None
    for piece, found in pieces:
        total.rows += piece.rows
        total.cells += piece.cells
        total.is_synthetic |= piece.is_synthetic
        total.checksums |= piece.checksums
        total.positions |= piece.positions
        ids = found if ids is None else pl.concat([ids, found]).unique()
    if ids is None or not (total.rows or log.feed.role == "details"):
        raise InputError(f"{log.label} has a header but no rows.\nExport or download it again.")
    total.guesses = sorted(log.source.guesses)
    with (folder / _IDS_FILE).open("wb") as stream:
        ids.write_parquet(stream)
    total.checksums[_IDS_FILE] = checksum(folder / _IDS_FILE)
    (folder / _RECORD).write_bytes(total.model_dump_json().encode())
    return Spill(folder, total)


def _spill_piece(
    log: Log,
    conventions: Conventions,
    zone: str,
    parts: int,
    folder: Path,
    numbered: tuple[int, Piece],
) -> _Piece:
    number, piece = numbered
    parse = parse_pings if log.feed.role == "pings" else parse_rows
    parsed = parse(piece(), log, conventions, zone)
    rows, ids = encode_ids(parsed.rows)
    path = folder / f"{number:06}.arrow"
    write_piece(path, rows, parts)
    return Record(
        rows=rows.height,
        parts=parts,
        cells=parsed.cells,
        is_synthetic=parsed.is_synthetic,
        checksums={path.name: checksum(path)},
        positions={*rows.select(low=pl.min("position"), high=pl.max("position")).row(0)} - {None},
    ), ids
