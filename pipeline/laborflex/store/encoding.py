"""Writing the large tables as Parquet, each column in the encoding that suits its values."""

from base64 import b64encode
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import cast

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from laborflex.store.schemas import POINTS, as_enum

# Their digits are mostly noise, so compressing them takes long and saves a fifth at most.
_NOISY = (*POINTS, "drive_minutes", "pickup_at", "dropoff_at", "end_at")
# Numbers that take few values, which a dictionary holds better than a compressor does.
_REPEATING = ("fare", "fares", "tip", "miles", "search_minutes")
_ROWS_A_PAGE = 1 << 17


def write_encoded(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    """A row group for each frame. An Enum is published as plain text."""
    frames = iter(frames)
    first = next(frames)
    published = first.clear().cast({pl.Enum: pl.String}).schema
    rising = [n for n, kind in published.items() if kind == pl.Datetime or n == "shift_id"]
    tables = map(_with_dictionaries, chain([first], frames))
    with pq.ParquetWriter(
        path,
        _with_dictionaries(first.clear()).schema,
        compression={name: "none" if name in _NOISY else "zstd" for name in published},
        use_dictionary=[n for n, kind in published.items() if kind == pl.String or n in _REPEATING],
        column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
        # Every file spans the whole log, so ranges would let a reader skip nothing.
        write_statistics=False,
        max_rows_per_page=_ROWS_A_PAGE,
        store_schema=False,
    ) as file:
        # Readers take time zones from this schema, and must see text there and no dictionaries.
        schema = pl.DataFrame(schema=published).to_arrow().schema
        file.add_key_value_metadata({"ARROW:schema": b64encode(schema.serialize())})
        for table in tables:
            file.write_table(table, row_group_size=max(len(table), 1))


def _with_dictionaries(frame: pl.DataFrame) -> pa.Table:
    columns = [
        _dictionary(column) if column.dtype in (pl.String, pl.Enum) else column.to_arrow()
        for column in frame
    ]
    return pa.table(columns, names=frame.columns)


def _dictionary(words: pl.Series) -> pa.DictionaryArray:
    """Ids and flags come in long runs, so only the first of each run is looked up."""
    if isinstance(words.dtype, pl.Enum):
        codes, known = words.to_physical(), words.dtype.categories
    else:
        runs = words.rle().struct.unnest()
        named = as_enum(runs["value"])
        known = cast(pl.Enum, named.dtype).categories
        firsts = named.to_physical().fill_null(0).to_numpy()
        codes = pl.Series(firsts.repeat(runs["len"].to_numpy())).set(words.is_null(), None)
    indices = codes.cast(pl.Int32).to_arrow()
    return pa.DictionaryArray.from_arrays(indices, known.to_arrow(), safe=False)
