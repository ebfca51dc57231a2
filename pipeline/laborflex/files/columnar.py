"""Parquet and Stata files, whose columns have types."""

import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from laborflex.files.entries import Entry, damaged

# Stata can give numbers labels. Ids and words are then read from the column with this suffix.
LABELS = ":labels"
_BATCH_ROWS = 250_000
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def is_columnar(start: bytes) -> bool:
    return start.startswith(b"PAR1") or bool(_STATA.match(start))


def shape_of(entry: Entry) -> tuple[tuple[str, ...], float]:
    """The names of the columns, and about how many rows there are."""
    if entry.start(4) == b"PAR1":
        with _parquet(entry) as file:
            return tuple(file.schema_arrow.names), file.metadata.num_rows
    with _stata(entry) as reader:
        names = tuple(reader.variable_labels())
    return names, entry.bytes_hint / (8 * max(len(names), 1))


def batches(entry: Entry, columns: list[str]) -> Iterator[pl.DataFrame]:
    if entry.start(4) == b"PAR1":
        with _parquet(entry) as file:
            yield from map(pl.DataFrame, file.iter_batches(_BATCH_ROWS, columns=columns))
        return
    with _stata(entry, columns, labels=False) as reader, _stata(entry, columns) as labelled:
        has_labels = bool(labelled.value_labels())
        for numbers in reader:
            frame = pl.from_pandas(numbers)
            if has_labels:
                frame = frame.hstack(_labels(labelled))
            yield frame


def tidy(stored: pl.DataFrame, names: Mapping[str, str], first_line: int) -> pl.DataFrame:
    """The columns under our names, with text trimmed as in a delimited file."""
    frame = pl.DataFrame(
        {
            name + suffix: stored.get_column(column + suffix)
            for name, column in names.items()
            for suffix in ("", LABELS)
            if column + suffix in stored
        }
    )
    texts = (
        pl.selectors.by_dtype(pl.String, pl.Categorical, pl.Binary, pl.Null) | pl.selectors.enum()
    )
    cells = texts.cast(pl.String).str.strip_chars()
    return frame.with_columns(pl.when(cells != "").then(cells)).with_columns(
        line=pl.int_range(pl.len()) + first_line, malformed=pl.lit(False)
    )


def _labels(reader: Any) -> list[pl.Series]:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = next(reader).select_dtypes("category")
    except ValueError:
        # Labels that repeat cannot stand for their numbers.
        return []
    return [pl.Series(name + LABELS, frame[name].astype("string")) for name in frame]


@contextmanager
def _parquet(entry: Entry) -> Iterator[Any]:
    with entry.open() as stream:
        try:
            with pq.ParquetFile(stream if entry.members or entry.packer else entry.path) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise damaged(entry, "Parquet", error) from None


@contextmanager
def _stata(entry: Entry, columns: list[str] | None = None, *, labels: bool = True) -> Iterator[Any]:
    import pandas as pd

    with entry.open() as stream:
        try:
            with pd.read_stata(
                stream, columns=columns, convert_categoricals=labels, chunksize=_BATCH_ROWS
            ) as reader:
                yield reader
        except (ValueError, KeyError, OverflowError, struct.error) as error:
            raise damaged(entry, "Stata", error) from None
