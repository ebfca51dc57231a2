"""Rows set aside by bucket: a piece of a file is one Arrow file, with a batch for each bucket."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from laborflex.store.tables import bucket_of


def write_piece(path: Path, rows: pl.DataFrame, parts: int) -> None:
    """`rows` has each driver's `position`."""
    part = rows.select(bucket_of(pl.col("position"), parts)).to_series().to_numpy()
    # With each driver's rows mostly together, they compress better, and later sort faster.
    within = rows["position"].to_numpy() % (room := 2**16 // parts)
    table = rows[np.argsort((part * room + within).astype(np.uint16), kind="stable")].to_arrow()
    batch = pa.record_batch([column.combine_chunks() for column in table.columns], table.schema)
    sizes = np.bincount(part, minlength=parts)
    # A level below zero halves the time, for a twentieth more bytes.
    options = pa.ipc.IpcWriteOptions(compression=pa.Codec("lz4", -4), use_threads=False)
    with pa.ipc.new_file(str(path), batch.schema, options=options) as file:
        for end, size in zip(sizes.cumsum().tolist(), sizes.tolist(), strict=True):
            file.write_batch(batch.slice(end - size, size))


def read_bucket(paths: Iterable[Path], parts: int, bucket: int, buckets: int) -> pl.DataFrame:
    """Buckets are ranges of one checksum, so any number of them can be cut from the parts."""
    wanted = range(bucket * parts // buckets, -(-(bucket + 1) * parts // buckets))
    batches = []
    for path in paths:
        with pa.OSFile(str(path)) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            batches += [reader.get_batch(part) for part in wanted]
    rows = pl.DataFrame(pa.Table.from_batches(batches).combine_chunks())
    if parts % buckets:
        rows = rows.filter(bucket_of(pl.col("position"), buckets) == bucket)
    return rows.drop("position")
