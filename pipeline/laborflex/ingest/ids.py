"""Ids as numbers while rows are moved, joined and sorted. Long text would cost twice the time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import polars as pl

from laborflex.store.tables import position_of

_IDS = ("driver_id", "vehicle_id", "vendor")


def encode_ids(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows with hashes for ids and with each driver's `position`, and the `text` of each `key`."""
    keys = rows.select(pl.col(name).hash() for name in _IDS if name in rows)
    if "trip_id" in rows:
        rows = rows.with_columns(
            pl.when(pl.col("trip_id").is_not_null()).then(pl.col("trip_id").hash())
        )
    drivers, *others = (
        pl.DataFrame({"key": keys[name], "text": rows[name]})[keys[name].arg_unique()].with_columns(
            is_driver=name == "driver_id"
        )
        for name in _IDS
        if name in rows
    )
    position = keys["driver_id"].replace_strict(drivers["key"], position_of(drivers["text"]))
    encoded = rows.with_columns(*keys, position=position.cast(pl.UInt32))
    return encoded, pl.concat([drivers, *others])


@dataclass(frozen=True)
class Ids:
    """Null, and then every id in the logs in alphabetical order."""

    keys: pl.Series
    texts: pl.Series
    drivers: pl.Series

    @classmethod
    def of(cls, tables: Iterable[pl.DataFrame]) -> Self:
        no_id = pl.Series([None], dtype=pl.String)
        nobody = pl.DataFrame({"key": no_id.hash(), "text": no_id, "is_driver": False})
        ids = (
            pl.concat([nobody, *tables])
            .group_by("key", "text")
            .agg(pl.col("is_driver").any())
            .sort("text")
        )
        if ids["key"].is_duplicated().any():
            raise RuntimeError("two different ids have one 64-bit hash")
        return cls(ids["key"], ids["text"], ids.filter("is_driver")["text"])

    def ranked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Hashes as places in the alphabet, which sort as the text would."""
        ranks = pl.int_range(self.keys.len(), dtype=pl.UInt32, eager=True)
        return rows.with_columns(
            pl.col(name).replace_strict(self.keys, ranks, return_dtype=pl.UInt32).fill_null(0)
            if rows[name].count()
            else pl.lit(0, pl.UInt32).alias(name)
            for name in _IDS
            if name in rows
        )

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        names = [name for name in _IDS if name in rows]
        return rows.with_columns(self.texts.gather(rows[name]).alias(name) for name in names)

    def warnings(self) -> list[str]:
        """A spreadsheet makes 7 of 007, which splits a driver if only some files met one."""
        padded = self.drivers.filter(self.drivers.str.contains(r"^0\d+$"))
        twins = padded.filter(padded.str.strip_chars_start("0").is_in(self.drivers.implode()))
        return [
            f"the ids {twin} and {twin.lstrip('0')} both occur, and are kept apart. If a "
            "spreadsheet dropped the leading zeros of some ids, export them again as text."
            for twin in twins.sort().head(1)
        ]
