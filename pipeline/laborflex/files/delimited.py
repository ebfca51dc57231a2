"""Splitting delimited text into rows, keeping each row's line number and losing none."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from laborflex.files.names import bare_name
from laborflex.files.text import GUESSED

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 30
_LINES_IN_A_ROW = 100

# A line number, the cells, and whether they fail to match the header.
_Row = tuple[int, list[str], bool]


def plain_name(name: str) -> str:
    """A column name without its letter case, spacing and stray quotes."""
    return re.sub(
        r"[\s_-]+", "_", name.replace(GUESSED, "").strip().strip('\ufeff"').strip().casefold()
    )


@dataclass(frozen=True)
class Layout:
    separator: str
    header_line: int
    header: tuple[str, ...]


@dataclass(frozen=True)
class Headless:
    """A format with no header, known by its width and by the columns that hold times."""

    header: tuple[str, ...]
    times: tuple[int, ...]

    def fits(self, cells: Sequence[str]) -> bool:
        times = tuple(at for at, cell in enumerate(cells) if re.search(r"\d:\d\d", cell))
        return len(cells) == len(self.header) and times == self.times


def find_layout(
    start: bytes, expected: Collection[str], forms: Sequence[Headless] = ()
) -> Layout | None:
    """The line and separator that give most of the expected names, or else the most cells."""
    lines = start.decode(errors="replace").split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER]
    wanted = set(map(bare_name, expected))
    candidates = [
        Layout(separator, number, tuple(cell.strip() for cell in _cells(line, separator)))
        for number, line in enumerate(lines, start=1)
        if line.strip()
        for separator in _SEPARATORS
    ]

    def score(layout: Layout) -> tuple[int, int]:
        names = [bare_name(cell) for cell in layout.header if cell]
        return len(wanted.intersection(names)), len(names)

    best = max(candidates, key=score, default=None)
    if best is None or score(best)[0] > 1:
        return best
    spaced = (
        Layout(" ", number, tuple(line.split())) for number, line in enumerate(lines, start=1)
    )
    # Spaces also lie inside names, so they part columns only where every word is a known name.
    if found := next((one for one in spaced if _is_all_known(one, wanted)), None):
        return found
    headless = (
        Layout(row.separator, 0, form.header)
        for form in forms
        for row in candidates
        if form.fits(row.header)
    )
    return next(headless, best)


def _is_all_known(layout: Layout, wanted: Collection[str]) -> bool:
    return len(layout.header) > 3 and all(bare_name(cell) in wanted for cell in layout.header)


def numbered_layout(start: bytes, fits: Callable[[Sequence[str]], bool]) -> Layout | None:
    """For a file with no header, some of whose first rows `fits`. Its columns are column_1 on."""
    lines = start.decode(errors="replace").split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER]
    # Commas may be decimal marks, and spaces may lie inside times, so those come last.
    for separator in ";\t|, ":
        rows = [[cell.strip() for cell in _cells(line.strip(" "), separator)] for line in lines]
        if found := next((cells for cells in rows if fits(cells)), None):
            # Titles above the rows are narrower than they are, or hold no number.
            titles = next(at for at, cells in enumerate(rows) if _is_row(cells, len(found)))
            return Layout(separator, titles, tuple(f"column_{n + 1}" for n in range(len(found))))
    return None


def _is_row(cells: Sequence[str], width: int) -> bool:
    return len(cells) == width and sum(bool(re.match(r"[-+]?\d", cell)) for cell in cells) > 1


def whole_lines(blocks: Iterable[bytes], skip: int) -> Iterator[tuple[range, bytes]]:
    """Chunks that end between rows, each with the numbers of its lines."""
    lines, rest = range(skip + 1), b""
    for block in blocks:
        if skip or b'"' in block or b'"' in rest or b"\n" not in block:
            block, rest = rest + block, b""
        while skip and b"\n" in block:
            block, skip = block.partition(b"\n")[2], skip - 1
        end = _end_of_last_row(block)
        chunk, rest = b"".join([rest, memoryview(block)[:end]]), block[end:]
        if chunk:
            lines = _lines_after(lines, chunk)
            yield lines, chunk
    if rest and not skip:
        chunk = rest.removesuffix(b"\n") + b"\n"
        yield _lines_after(lines, chunk), chunk


def _lines_after(before: range, chunk: bytes) -> range:
    return range(before.stop, before.stop + count_of("\n", chunk))


def count_of(character: str, chunk: bytes) -> int:
    """Several times as quick as `bytes.count`, in steps that fit the processor's cache."""
    data, step = np.frombuffer(chunk, np.uint8), 1 << 20
    parts = (data[at : at + step] for at in range(0, len(data), step))
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)


def _end_of_last_row(data: bytes) -> int:
    """Step back from the last line end to one that is outside quotes, if one is near."""
    last = end = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end) if b'"' in data else 0
    for _ in range(_LINES_IN_A_ROW):
        if quotes % 2 == 0:
            return end
        earlier = data.rfind(b"\n", 0, end - 1) + 1
        quotes -= data.count(b'"', earlier, end)
        end = earlier
    return last


def parse_chunk(
    layout: Layout, positions: Mapping[str, int], lines: range, chunk: bytes
) -> pl.DataFrame:
    """The wanted columns as trimmed text, with `line` and `malformed`. Empty rows are no rows."""
    frame = _parse_quickly(layout, positions, lines, chunk)
    if frame is None:
        frame = _frame(_rows(layout, lines.start, chunk.decode().split("\n")), positions)
    return frame


def _parse_quickly(
    layout: Layout, positions: Mapping[str, int], lines: range, chunk: bytes
) -> pl.DataFrame | None:
    """Arrow reads the regular lines and `_rows` the rest. None if a row spans lines."""
    if b'"' in chunk and f'{layout.separator} "'.encode() in chunk:
        return None
    odd: list[int] = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd.append(row.number - 1)
        return "skip"

    used = sorted({str(position) for position in positions.values()})
    table = arrow_csv.read_csv(
        pa.BufferReader(chunk),
        arrow_csv.ReadOptions(
            column_names=[str(position) for position in range(len(layout.header))],
            use_threads=False,
            block_size=len(chunk) + 1,
        ),
        arrow_csv.ParseOptions(
            delimiter=layout.separator,
            newlines_in_values=b'"' in chunk,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            include_columns=used,
            column_types=dict.fromkeys(used, pa.string()),
            check_utf8=False,
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    if table.num_rows + len(odd) != len(lines):
        return None
    numbers = pl.int_range(len(lines), eager=True)
    frame = pl.DataFrame(table).select(
        *(pl.col(str(position)).alias(name) for name, position in positions.items()),
        (numbers.filter(~numbers.is_in(odd)) + lines.start).alias("line"),
        malformed=pl.repeat(False, pl.len()),
    )
    if not chunk.isascii() or (layout.separator != "\t" and b"\t" in chunk):
        frame = frame.with_columns(map(_trimmed, positions))
    elif _has_outer_space(chunk, layout.separator):
        frame = frame.with_columns(_trimmed(n) for n in positions if has_padding(frame[n]))
    is_blank = pl.all_horizontal(pl.col(list(positions)).is_null())
    odd += (frame.filter(is_blank)["line"] - lines.start).to_list()
    if not odd:
        return frame
    texts = chunk.split(b"\n")
    rows = (row for at in odd for row in _rows(layout, lines[at], [texts[at].decode()]))
    return pl.concat([frame.remove(is_blank), _frame(rows, positions)]).sort("line")


def _has_outer_space(chunk: bytes, separator: str) -> bool:
    """Whether any cell may start or end with one. Most spaces lie inside times."""
    data = np.frombuffer(chunk, np.uint8)
    spaces = np.flatnonzero(data == ord(" "))
    # A chunk ends with a line end, which so stands before its first byte too.
    beside = np.r_[data[spaces - 1], data[spaces + 1]]
    return any((beside == ord(edge)).any() for edge in (separator, "\n", '"'))


def has_padding(cells: pl.Series) -> bool:
    return bool((cells.str.starts_with(" ") | cells.str.ends_with(" ")).any())


def _trimmed(name: str) -> pl.Expr:
    cells = pl.col(name).str.strip_chars()
    return pl.when(cells != "").then(cells)


def _rows(layout: Layout, first_line: int, lines: list[str]) -> Iterator[_Row]:
    width = len(layout.header)
    named = max(at for at, name in enumerate(layout.header) if name) + 1
    at = 0
    while at < len(lines):
        cells, span = _next_record(lines, at, layout)
        if any(cell.strip() for cell in cells):
            malformed = len(cells) < named or any(cell.strip() for cell in cells[width:])
            yield first_line + at, cells + [""] * (width - len(cells)), malformed
        at += span


def _next_record(lines: list[str], at: int, layout: Layout) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and how many lines it takes."""
    separator, width = layout.separator, len(layout.header)
    if '"' not in lines[at]:
        return lines[at].split(separator), 1
    following = (f"{line}\n" for line in lines[at : at + _LINES_IN_A_ROW])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return lines[at].split(separator), 1
    # A stray quote would swallow the rows below it. It shows as lines that are rows themselves.
    spanned = lines[at : at + reader.line_num]
    whole_rows = sum(line.count(separator) >= width - 1 for line in spanned)
    if reader.line_num > 1 and (len(cells) != width or whole_rows > 1):
        return _cells(lines[at], separator), 1
    return cells, reader.line_num


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _frame(rows: Iterable[_Row], positions: Mapping[str, int]) -> pl.DataFrame:
    return pl.DataFrame(
        [(*(cells[at] for at in positions.values()), line, bad) for line, cells, bad in rows],
        schema={**dict.fromkeys(positions, pl.String), "line": pl.Int64, "malformed": pl.Boolean},
        orient="row",
    ).with_columns(map(_trimmed, positions))
