"""Logs whose drivers and fares stand in a second file, joined on trip_id as it is read."""

from collections.abc import Collection, Iterator
from functools import partial

import polars as pl

from laborflex.files.dated import with_dates
from laborflex.files.ids import as_text
from laborflex.files.source import Piece
from laborflex.ingest.columns import TIMES
from laborflex.ingest.log import Log


def pieces_of(log: Log, numbers: Collection[str] = ()) -> Iterator[Piece]:
    """A trip file's rows with their details, or the rows of a details file that no trip uses."""
    own = log.source.pieces(log.columns, numbers)
    if log.partner is None:
        return (partial(_dated, piece) for piece in own)
    if log.feed.role == "trips":
        details = _whole(log.partner).filter(_is_usable())
        added = [name for name in log.partner.columns if name not in log.columns]
        return (partial(_joined, piece, details.select("trip_id", *added)) for piece in own)
    is_used = pl.col("trip_id").is_in(_whole(log.partner, "trip_id")["trip_id"].implode())
    return iter([partial(_whole(log).remove, is_used & _is_usable())])


def _dated(piece: Piece) -> pl.DataFrame:
    return with_dates(piece(), *TIMES, "ping_at")


def _is_usable() -> pl.Expr:
    return ~pl.col("malformed") & pl.struct("trip_id", "malformed").is_first_distinct()


def _keyed(piece: Piece) -> pl.DataFrame:
    rows = piece()
    return rows.with_columns(as_text(rows, "trip_id"))


def _whole(log: Log, *names: str) -> pl.DataFrame:
    columns = {name: log.columns[name] for name in names or log.columns}
    nothing = pl.DataFrame(schema=dict.fromkeys(columns, pl.Null) | {"malformed": pl.Boolean})
    parts = map(_keyed, log.source.pieces(columns))
    return pl.concat([nothing, *parts], how="diagonal_relaxed")


def _joined(piece: Piece, details: pl.DataFrame) -> pl.DataFrame:
    return _keyed(piece).join(details, on="trip_id", how="left", maintain_order="left")
