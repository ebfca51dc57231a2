"""A sheet of an Excel workbook as CSV text, with one line for each of its rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import openpyxl

from laborflex.files.entries import Entry, damaged

_ROWS_A_BLOCK = 20_000
# Excel keeps 15 digits, so a longer whole number has lost its end.
_EXACT = 10**15


@contextmanager
def _opened(entry: Entry) -> Iterator[Any]:
    with entry.open() as stream:
        try:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(book):
                yield book
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise damaged(entry, "Excel", error) from None


def sheet_names(entry: Entry) -> list[str]:
    """The sheets with something in them, or else the first."""
    with _opened(entry) as book:
        filled = [
            sheet.title
            for sheet in book.worksheets
            if any(cell.value is not None for row in _rows(sheet) for cell in row)
        ]
        return filled or book.sheetnames[:1]


def sheet_blocks(entry: Entry) -> Iterator[bytes]:
    with _opened(entry) as book:
        rows, width, count = _rows(book[entry.sheet]), 0, 100
        while block := [[_text(cell) for cell in row] for row in islice(rows, count)]:
            # A sheet leaves out the empty cells at the end of a row.
            width = width or max(map(len, block))
            text, count = io.StringIO(), _ROWS_A_BLOCK
            writer = csv.writer(text, lineterminator="\n")
            writer.writerows(row + [""] * (width - len(row)) for row in block)
            yield text.getvalue().encode()
    yield b""


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state the sheet's size wrongly, which would cut it short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, which can fall just short of the second.
        near = (value + timedelta(milliseconds=2)).replace(microsecond=0)
        return str(near if abs(near - value) <= timedelta(milliseconds=2) else value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else re.sub(r"[\r\n]+", " ", str(value))
    if abs(value) >= _EXACT:
        return f"{value:.14E}"
    if value == int(value):
        # 7 in the format 000 shows as 007.
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    # With a fourth decimal, 1.234 cannot be taken for thousands.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
