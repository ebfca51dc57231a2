"""A table given with `--data`: its columns found, typed and checked, or refused by row."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import polars as pl

from laborflex.config.schema import Input
from laborflex.errors import InputError
from laborflex.files.conventions import Conventions
from laborflex.files.source import Piece, as_text, open_source

Kind = Literal["id", "word", "whole", "number", "truth"]
_EXPECTED = {"whole": "a whole number", "number": "a number", "truth": "true or false"}
_TRUTHS = dict.fromkeys(("true", "t", "yes", "1"), True) | dict.fromkeys(
    ("false", "f", "no", "0"), False
)
_MISSING = ["NA", "N/A", "NaN", "nan", "NULL", "null", "."]


@dataclass(frozen=True)
class UserTable:
    name: str
    rows: pl.DataFrame
    """With `line`, which for Parquet is the row's number."""

    def refuse(self, fault: pl.Expr | pl.Series, cause: str, remedy: str) -> None:
        lines = self.rows.filter(fault)["line"].sort()
        if lines.len():
            others = " and others" if lines.len() > 1 else ""
            raise InputError(f"{self.name}, line {lines[0]}{others}: {cause}.\n{remedy}")


def open_table(
    path: Path, kinds: Mapping[str, Kind], optional: Collection[str], stated: Input
) -> tuple[float, Iterator[Piece]]:
    """About how many rows there are, and pieces that give them typed. Empty cells are null."""
    source = open_source(path, kinds, stated.encoding)
    columns = {name: name for name in kinds if source.has(name)}
    if absent := [name for name in kinds if name not in columns and name not in optional]:
        raise InputError(
            f"{path.name} has no column {', '.join(absent)}.\n{source.found()}\n"
            "Add what is missing, or rename the columns."
        )
    numbers = [name for name in columns if kinds[name] in ("whole", "number")]
    conventions = Conventions.settle(path.name, source.pieces(columns), stated, numbers=numbers)
    pieces = (partial(_typed, piece, kinds, conventions) for piece in source.pieces(columns))
    return source.estimated_rows, pieces


def _typed(piece: Piece, kinds: Mapping[str, Kind], conventions: Conventions) -> pl.DataFrame:
    text = piece()
    table = UserTable(conventions.file, text)
    table.refuse(pl.col("malformed"), "the cells do not match the header", "Mend or remove it.")
    columns = [text["line"]]
    for name, kind in kinds.items():
        if name in text:
            given = text[name]
            if kind in _EXPECTED and given.dtype == pl.String:
                given = given.set(given.is_in(_MISSING).fill_null(False), None)
            values = _convert(given, kind, conventions)
            if given.dtype.is_float():
                given = given.fill_nan(None)
            unreadable = values.is_null() & given.is_not_null()
            if unreadable.any():
                cause = f"{name} is {str(given.filter(unreadable)[0])[:60]!r}"
                table.refuse(unreadable, cause, f"Write {_EXPECTED[kind]}.")
            columns.append(values.alias(name))
    return pl.DataFrame(columns)


def _convert(values: pl.Series, kind: Kind, conventions: Conventions) -> pl.Series:
    if kind == "id":
        return as_text(values)
    if kind in ("word", "truth"):
        text = as_text(values)
        spellings = text.unique()
        words = spellings.str.normalize("NFKC").str.to_lowercase()
        if kind == "truth":
            words = words.replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
        return text.replace_strict(spellings, words, return_dtype=words.dtype)
    if kind == "whole" and values.dtype.is_integer():
        return values.cast(pl.Int32, strict=False)
    numbers = conventions.numbers(values)
    if kind == "number":
        return numbers
    whole = pl.select(pl.when(numbers == numbers.round()).then(numbers)).to_series()
    return whole.cast(pl.Int32, strict=False)
