"""Tables as Parquet files: one file, or one for each bucket of drivers."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import polars as pl
import pyarrow.parquet as pq

from laborflex.errors import StageError
from laborflex.store.encoding import write_encoded
from laborflex.store.manifest import FileRecord, TableRecord, checksum
from laborflex.store.schemas import SCHEMAS, conform

MIN_BUCKETS = 16
ROWS_PER_BUCKET = 750_000


def bucket_count(rows: float) -> int:
    """A power of two that keeps a bucket small enough to hold in memory."""
    buckets = MIN_BUCKETS
    while rows > buckets * ROWS_PER_BUCKET:
        buckets *= 2
    return buckets


def position_of(drivers: pl.Series) -> pl.Series:
    """Where each id lies among the buckets. CRC-32 is the same in every release of everything."""
    return pl.Series([zlib.crc32((name or "").encode()) for name in drivers], dtype=pl.UInt32)


def bucket_of(position: pl.Expr, buckets: int) -> pl.Expr:
    return position.cast(pl.Int64) * buckets // 2**32


@dataclass(frozen=True)
class Table:
    files: tuple[Path, ...]
    checksums: tuple[int, ...] | None = None
    """Known once the table is published. A changed byte can read as another number."""

    @property
    def buckets(self) -> range:
        return range(len(self.files))

    def bucket(self, number: int, columns: list[str] | None = None) -> pl.DataFrame:
        self._check(number)
        file = self.files[number]
        return pl.read_parquet(file, columns=columns, glob=False, hive_partitioning=False)

    def batches(self, number: int) -> Iterator[pl.DataFrame]:
        """A bucket in the parts that `write_batches` was given."""
        self._check(number)
        with pq.ParquetFile(self.files[number]) as file:
            for group in range(file.num_row_groups):
                yield pl.DataFrame(file.read_row_group(group, use_threads=False))

    def scan(self) -> pl.LazyFrame:
        self.check()
        return pl.scan_parquet(list(self.files), glob=False, hive_partitioning=False)

    def read(self) -> pl.DataFrame:
        return pl.concat(self.bucket(number) for number in self.buckets)

    def rows(self) -> int:
        return sum(pq.read_metadata(file).num_rows for file in self.files)

    def check(self) -> None:
        for number in self.buckets:
            self._check(number)

    def _check(self, number: int) -> None:
        if self.checksums and checksum(self.files[number]) != self.checksums[number]:
            raise StageError(
                f"{self.files[number]} is damaged.\n"
                "Run the stage that wrote it again. `laborflex status` gives the command."
            )


@dataclass(frozen=True)
class TableFolder:
    """A folder that tables are being written to. Workers may write different buckets at once."""

    path: Path

    def write(self, name: str, frame: pl.DataFrame, bucket: int | None = None) -> None:
        if name in SCHEMAS:
            self.write_batches(name, [frame], bucket)
            return
        with self._file(name, bucket) as path:
            frame.write_parquet(path, compression_level=1)

    def write_batches(self, name: str, frames: Iterable[pl.DataFrame], bucket: int | None) -> None:
        """For a bucket too large to hold at once. There must be a frame, though it may be empty."""
        with self._file(name, bucket) as path:
            write_encoded(path, (conform(name, frame) for frame in frames))

    def set_aside(self, name: str, frame: pl.DataFrame, bucket: int) -> None:
        """For `take_up` in a later pass. It is no table, and costs little more than a copy."""
        with self._file(name, bucket, "arrow") as path:
            frame.write_ipc(path)

    def take_up(self, name: str, bucket: int) -> pl.DataFrame:
        with (self.path / name / f"{bucket:04}.arrow").open("rb") as stream:
            return pl.read_ipc(stream)

    @contextmanager
    def _file(self, name: str, bucket: int | None, form: str = "parquet") -> Iterator[Path]:
        """A file appears whole, since a cluster may repeat a task while that file is read."""
        file = self.path / (f"{name}.{form}" if bucket is None else f"{name}/{bucket:04}.{form}")
        file.parent.mkdir(parents=True, exist_ok=True)
        yield (draft := self.path.with_name(uuid4().hex))
        draft.replace(file)

    def table(self, name: str) -> Table:
        folder = self.path / name
        files = sorted(folder.iterdir()) if folder.is_dir() else [self.path / f"{name}.parquet"]
        return Table(tuple(files))

    def names(self) -> list[str]:
        return sorted(entry.name.removesuffix(".parquet") for entry in self.path.iterdir())

    def records(self) -> dict[str, TableRecord]:
        return {name: self._record(self.table(name)) for name in self.names()}

    def _record(self, table: Table) -> TableRecord:
        return TableRecord(
            files={
                file.relative_to(self.path).as_posix(): FileRecord(
                    size=file.stat().st_size, crc32=checksum(file)
                )
                for file in table.files
            },
            rows=table.rows(),
            columns={name: str(kind) for name, kind in table.scan().collect_schema().items()},
        )
