"""However a table is encoded, other programs read plain text and times in the city's zone."""

from datetime import datetime
from zoneinfo import ZoneInfo

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from polars.testing import assert_frame_equal

from laborflex.store.encoding import write_encoded
from laborflex.store.schemas import as_enum


def test_batches_with_text_and_enums_read_back_the_same_everywhere(tmp_path):
    at = datetime(2013, 11, 3, 1, 30, tzinfo=ZoneInfo("America/New_York"))
    words = ["b", "b", None, "é", "", "b"]
    plain = pl.DataFrame({"driver_id": words, "flag": words[::-1], "fare": [1.5, None] * 3})
    plain = plain.with_columns(pickup_at=at, shift_id=pl.int_range(6), zone=pl.lit(None, pl.String))
    parts = (plain[:2], plain[:0], plain[2:])
    path = tmp_path / "table.parquet"
    write_encoded(path, (part.with_columns(as_enum(part["driver_id"])) for part in parts))
    assert_frame_equal(pl.read_parquet(path), plain)
    assert_frame_equal(pl.DataFrame(table := pq.read_table(path)), plain)
    assert not any(map(pa.types.is_dictionary, table.schema.types))
    read = duckdb.read_parquet(str(path)).select("driver_id, flag, epoch(pickup_at), shift_id")
    assert read.fetchall() == list(
        zip(words, words[::-1], [at.timestamp()] * 6, range(6), strict=True)
    )
