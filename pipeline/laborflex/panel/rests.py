"""When each break was taken, whichever rule found it."""

from collections.abc import Mapping

import polars as pl

from laborflex.city.clock import minutes_between
from laborflex.store.tables import Table


def rests_of(tables: Mapping[str, Table], gaps: pl.DataFrame, bucket: int) -> pl.DataFrame:
    """`break_minutes` from `start_at`. A break that was not seen fills the start of its gap."""
    if "shift_stops" in tables:
        stops = tables["shift_stops"].bucket(bucket)
        gaps = stops.with_columns(break_minutes=minutes_between("start_at", "end_at"))
    return gaps.filter("is_break").select("shift_id", "start_at", "break_minutes")
