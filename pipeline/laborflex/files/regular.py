"""Reading text in which nothing is odd, with its numbers parsed on the way. Most logs are so."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl

from laborflex.files.delimited import Layout, count_of, has_padding


def parse_regular(
    layout: Layout,
    positions: Mapping[str, int],
    numbers: Collection[str],
    lines: range,
    chunk: bytes,
) -> pl.DataFrame | None:
    """As `parse_chunk`, with `numbers` as floats. None if any cell or row needs more care."""
    separator, last = layout.separator, len(layout.header) - 1
    as_text = {at for name, at in positions.items() if name not in numbers}
    as_floats = {*positions.values()} - as_text
    # A repeated header shows as a cell that is no number.
    if (
        not as_floats
        or not chunk.isascii()
        or b'"' in chunk
        or (separator != "\t" and b"\t" in chunk)
    ):
        return None
    try:
        cells = pl.read_csv(
            chunk,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema={
                str(at): pl.Float64 if at in as_floats else pl.String for at in range(last + 1)
            },
            columns=sorted({*positions.values(), last}),
        ).rechunk()
    except (pl.exceptions.PolarsError, OSError):
        return None
    if cells.height != len(lines) or not _has_even_rows(chunk, layout, cells[str(last)]):
        return None
    frame = cells.select(pl.col(str(at)).alias(name) for name, at in positions.items())
    has_blank_row = frame.select(pl.all_horizontal(pl.all().is_null()).any()).item()
    if has_blank_row or any(has_padding(cells[str(at)]) for at in as_text):
        return None
    return frame.with_columns(
        line=pl.int_range(lines.start, lines.stop), malformed=pl.repeat(False, pl.len())
    )


def _has_even_rows(chunk: bytes, layout: Layout, last_cells: pl.Series) -> bool:
    """polars fills a short row and cuts a long one without a word."""
    data, due = np.frombuffer(chunk, np.uint8), len(layout.header) - 1
    if count_of(layout.separator, chunk) != due * last_cells.len():
        return False
    # With the right total, a long row implies a short one, which lacks its last cell.
    if not last_cells.has_nulls():
        return True
    starts = np.r_[0, np.flatnonzero(data == ord("\n"))[:-1] + 1]
    # Counting in bytes is quick. A count that wraps round would make the total wrong.
    counts = np.add.reduceat((data == ord(layout.separator)).view(np.uint8), starts, dtype=np.uint8)
    return bool((counts == due).all())
