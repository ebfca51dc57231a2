"""Ids and words as text, exactly as they were written."""

import polars as pl

from laborflex.errors import InputError
from laborflex.files.columnar import LABELS

# What a spreadsheet makes of a long number. Several drivers then share one id.
_ROUNDED = r"^\d([.,]\d+)?[eE]\+\d+$"
_EXACT = {pl.Float32: 2**24, pl.Float64: 2**53}


def as_text(rows: pl.DataFrame, name: str) -> pl.Series:
    """A whole number stored as 7.0 is `7`, and a labelled number is its label."""
    values = rows[name + LABELS if name + LABELS in rows else name].alias(name)
    if values.dtype.is_float():
        values = values.fill_nan(None)
        if (values.is_finite() & (values == values.round())).all():
            values = values.cast(pl.Int128)
    return values.cast(pl.String)


def as_ids(rows: pl.DataFrame, name: str, file: str) -> pl.Series:
    values, text = rows[name], as_text(rows, name)
    if values.dtype.is_float():
        rounded = values.fill_nan(None).abs() > _EXACT.get(type(values.dtype), 0)  # type: ignore[arg-type]
    else:
        rounded = text.str.contains("+", literal=True)
        rounded = text.str.contains(_ROUNDED) if rounded.any() else rounded
    if rounded.any():
        raise InputError(
            f"{file}, line {rows['line'].filter(rounded)[0]}: {name} is {text.filter(rounded)[0]}, "
            "a long id that was stored as a number and lost its last digits.\n"
            "Export the file again from its source, with the ids as text."
        )
    return text
