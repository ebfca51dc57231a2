"""Which way a file writes dates and decimals: from its own evidence, or from the user."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import polars as pl

from laborflex.config.schema import Input
from laborflex.errors import InputError
from laborflex.files.names import zone_named
from laborflex.files.numbers import Decimal, decimal_marks, parse_numbers, undecided_numbers
from laborflex.files.source import Piece
from laborflex.files.times import DATE_ORDERS, DateOrder, date_readings, parse_times


@dataclass(frozen=True)
class Conventions:
    file: str
    time_columns: Sequence[str]
    number_columns: Sequence[str]
    date_order: DateOrder | None
    decimal: Decimal | None
    zones: Literal["marked", "local", "utc"] | None
    """As `input.times`."""

    @classmethod
    def settle(
        cls,
        file: str,
        pieces: Iterable[Piece],
        stated: Input,
        *,
        times: Sequence[str] = (),
        numbers: Sequence[str] = (),
        month_first: str | None = None,
    ) -> Self:
        """Read on until nothing seen is in doubt. For a clean file that is its first piece.

        `month_first` is a pattern for dates that the file's publisher is known to write that way.
        """
        conventions = cls(file, times, numbers, stated.date_order, stated.decimal, stated.times)
        dates = pl.Series(dtype=pl.String)
        doubts: dict[str, InputError] = {}
        for piece in pieces:
            rows = piece().remove("malformed")
            conventions = conventions._learn(rows)
            doubts = conventions._doubts(rows) | doubts
            doubts = {key: error for key, error in doubts.items() if not getattr(conventions, key)}
            if rows.height and not doubts:
                break
            dates = dates if dates.len() else _text(rows, times).head(1)
        if month_first and "date_order" in doubts and re.fullmatch(month_first, dates[0]):
            conventions = replace(conventions, date_order="mdy")
            del doubts["date_order"]
        if doubts:
            raise next(iter(doubts.values()))
        return conventions

    def times(self, values: pl.Series, column: str = "") -> pl.DataFrame:
        """A `column` whose name ends in UTC or in local is taken at its word."""
        zones = zone_named(column) or self.zones
        times = parse_times(values, self.date_order, as_shown=zones == "local")
        if zones in ("local", "utc"):
            times = times.with_columns(is_utc=pl.repeat(zones == "utc", pl.len()))
        if values.dtype == pl.String and times["clock"].null_count() > values.null_count():
            others = date_readings(values.filter(times["clock"].is_null()))
            if others.height and self.date_order:
                raise InputError(
                    f"{self.file} has the time {others['text'][0]!r}, which does not fit the "
                    f"order {self.date_order} of its other dates.\n"
                    "Write all dates one way, or correct input.date_order."
                )
            if others.height:
                raise self._date_doubt(others["text"][0])
        return times

    def as_local(self) -> Self:
        return replace(self, zones="local")

    def numbers(self, values: pl.Series) -> pl.Series:
        numbers = parse_numbers(values, self.decimal)
        if self.decimal is None and values.dtype == pl.String:
            undecided = undecided_numbers(values)
            if undecided.len():
                raise self._decimal_doubt(undecided[0])
        return numbers

    def _learn(self, rows: pl.DataFrame) -> Self:
        order, decimal = self.date_order, self.decimal
        if order is None:
            readings = date_readings(_text(rows, self.time_columns))
            nulls = {order: readings[order].null_count() for order in DATE_ORDERS}
            best = [order for order in DATE_ORDERS if nulls[order] == min(nulls.values())]
            order = best[0] if len(best) == 1 else None
        if decimal is None:
            marks = decimal_marks(_text(rows, self.number_columns))
            decimal = marks.pop() if len(marks) == 1 else None
        return replace(self, date_order=order, decimal=decimal)

    def _doubts(self, rows: pl.DataFrame) -> dict[str, InputError]:
        doubts = {}
        if dates := date_readings(_text(rows, self.time_columns))["text"].head(1).to_list():
            doubts["date_order"] = self._date_doubt(dates[0])
        if numbers := undecided_numbers(_text(rows, self.number_columns)).head(1).to_list():
            doubts["decimal"] = self._decimal_doubt(numbers[0])
        return doubts

    def _date_doubt(self, example: str) -> InputError:
        return InputError(
            f"{self.file} has dates such as {example!r}, and nothing in it tells the day from "
            "the month.\nPass --set input.date_order=mdy for month first, or dmy for day first."
        )

    def _decimal_doubt(self, example: str) -> InputError:
        return InputError(
            f"{self.file} has numbers such as {example!r}, where the comma could mark decimals "
            "or thousands.\nPass --set input.decimal=comma or --set input.decimal=point."
        )


def _text(rows: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    texts = [rows[name].drop_nulls() for name in columns if rows[name].dtype == pl.String]
    return pl.concat([pl.Series(dtype=pl.String), *texts])
