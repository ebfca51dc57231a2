"""Ids as numbers while rows are moved, joined and sorted. Long text would cost twice the time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import polars as pl

from laborflex.store.tables import position_of

_IDS = ("driver_id", "vehicle_id")


def encode_ids(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows with hashes for ids and with each driver's `position`, and the `text` of each `key`."""
    keys = rows.select(pl.col(*_IDS, "trip_id").hash())
    drivers, vehicles = (
        pl.DataFrame({"key": keys[name], "text": rows[name]})[keys[name].arg_unique()]
        for name in _IDS
    )
    position = keys["driver_id"].replace_strict(drivers["key"], position_of(drivers["text"]))
    encoded = rows.with_columns(*keys, position=position.cast(pl.UInt32))
    return encoded, pl.concat([drivers, vehicles])


@dataclass(frozen=True)
class Ids:
    """Every id in the logs, in alphabetical order."""

    keys: pl.Series
    texts: pl.Series

    @classmethod
    def of(cls, tables: Iterable[pl.DataFrame]) -> Self:
        ids = pl.concat(tables).unique().sort("text")
        if ids["key"].is_duplicated().any():
            raise RuntimeError("two different ids have one 64-bit hash")
        return cls(ids["key"], ids["text"])

    def ranked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Hashes as places in the alphabet, which sort as the text would."""
        ranks = pl.int_range(self.keys.len(), dtype=pl.UInt32, eager=True)
        return rows.with_columns(
            pl.col(_IDS).replace_strict(self.keys, ranks, return_dtype=pl.UInt32)
        )

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(self.texts.gather(rows[name]).alias(name) for name in _IDS)
