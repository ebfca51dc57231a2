"""Tables as Parquet files: one file, or one for each bucket of drivers."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from laborflex.errors import StageError
from laborflex.store.manifest import TableRecord
from laborflex.store.schemas import conform

MIN_BUCKETS = 16
ROWS_PER_BUCKET = 750_000


def bucket_count(rows: float) -> int:
    """A power of two that keeps a bucket small enough to hold in memory."""
    buckets = MIN_BUCKETS
    while rows > buckets * ROWS_PER_BUCKET:
        buckets *= 2
    return buckets


def split_by_driver(frame: pl.DataFrame, buckets: int) -> list[pl.DataFrame]:
    """Rows by bucket. CRC-32 is used because polars' own hash may change between releases."""
    drivers = frame["driver_id"].fill_null("")
    known = drivers.unique()
    numbers = [zlib.crc32(driver.encode()) % buckets for driver in known]
    bucket = drivers.replace_strict(known, numbers, return_dtype=pl.Int32)
    parts = frame.with_columns(bucket=bucket).partition_by(
        "bucket", as_dict=True, include_key=False
    )
    return [parts.get((number,), frame.clear()) for number in range(buckets)]


@dataclass(frozen=True)
class Table:
    files: tuple[Path, ...]

    @property
    def buckets(self) -> range:
        return range(len(self.files))

    def bucket(self, number: int, columns: list[str] | None = None) -> pl.DataFrame:
        path = self.files[number]
        try:
            return pl.read_parquet(path, columns=columns, glob=False, hive_partitioning=False)
        except pl.exceptions.ComputeError as error:
            raise StageError(
                f"{path} is damaged ({error}).\nRun the stage that wrote it again with --force."
            ) from None

    def scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(list(self.files), glob=False, hive_partitioning=False)

    def read(self) -> pl.DataFrame:
        return pl.concat(self.bucket(number) for number in self.buckets)


@dataclass(frozen=True)
class TableFolder:
    """A folder that tables are being written to. Workers may write different buckets at once."""

    path: Path

    def write(self, name: str, frame: pl.DataFrame, bucket: int | None = None) -> None:
        file = self.path / (f"{name}.parquet" if bucket is None else f"{name}/{bucket:04}.parquet")
        file.parent.mkdir(parents=True, exist_ok=True)
        conform(name, frame).write_parquet(file, compression_level=1)

    def table(self, name: str) -> Table:
        folder = self.path / name
        files = sorted(folder.iterdir()) if folder.is_dir() else [self.path / f"{name}.parquet"]
        return Table(tuple(files))

    def records(self) -> dict[str, TableRecord]:
        names = sorted(entry.name.removesuffix(".parquet") for entry in self.path.iterdir())
        return {name: self._record(self.table(name)) for name in names}

    def _record(self, table: Table) -> TableRecord:
        return TableRecord(
            files={
                file.relative_to(self.path).as_posix(): file.stat().st_size for file in table.files
            },
            rows=sum(pq.read_metadata(file).num_rows for file in table.files),
            columns={name: str(kind) for name, kind in table.scan().collect_schema().items()},
        )
