"""A user's table, in any format, read in pieces that workers can parse."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import polars as pl

from laborflex.errors import InputError
from laborflex.files import columnar
from laborflex.files.delimited import (
    Headless,
    Layout,
    find_layout,
    parse_chunk,
    plain_name,
    whole_lines,
)
from laborflex.files.entries import Entry
from laborflex.files.limits import check_columns
from laborflex.files.names import bare_name
from laborflex.files.text import UNDECODED, utf8_blocks

# Calling a piece gives its rows: the wanted columns, `line` and `malformed`.
Piece = Callable[[], pl.DataFrame]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"Rar!": "a RAR archive",
}


@dataclass(frozen=True)
class Source:
    entry: Entry
    header: tuple[str, ...]
    estimated_rows: float
    encoding: str | None = None
    layout: Layout | None = None
    """None for Parquet and Stata."""

    def has(self, column: str) -> bool:
        return plain_name(column) in map(plain_name, self.header)

    def like(self, names: Sequence[str]) -> list[str]:
        """The columns with one of these names, whatever their punctuation."""
        wanted = set(map(bare_name, names))
        return [column for column in self.header if bare_name(column) in wanted]

    def found(self) -> str:
        """The header, for an error message."""
        names = [name[:40] if name.isprintable() else repr(name[:40]) for name in self.header[:40]]
        return f"Columns found: {', '.join(names)}"

    def pieces(self, columns: Mapping[str, str]) -> Iterator[Piece]:
        """`columns` maps our names to the file's. Without lines, `line` is the row's number."""
        positions = {name: self._position(column) for name, column in columns.items()}
        if self.layout is None:
            names, first_line = {name: self.header[at] for name, at in positions.items()}, 1
            for batch in columnar.batches(self.entry, sorted({*names.values()})):
                yield partial(columnar.tidy, batch, names, first_line)
                first_line += batch.height
            return
        blocks = utf8_blocks(self.entry, self.encoding)
        for lines, chunk in whole_lines(blocks, skip=self.layout.header_line):
            yield partial(self._parse, self.layout, positions, lines, chunk)

    def _position(self, column: str) -> int:
        wanted = plain_name(column)
        matches = [at for at, name in enumerate(self.header) if plain_name(name) == wanted]
        if len(matches) > 1:
            raise InputError(
                f"{self.entry.name} has {len(matches)} columns called {column}.\n"
                "Rename or remove all but one."
            )
        return matches[0]

    def _parse(
        self, layout: Layout, positions: Mapping[str, int], lines: range, chunk: bytes
    ) -> pl.DataFrame:
        frame = self._without_headers(parse_chunk(layout, positions, lines, chunk), positions)
        if not chunk.isascii():
            cells = pl.col(list(positions))
            garbled = frame.filter(pl.any_horizontal(cells.str.contains(UNDECODED, literal=True)))
            if garbled.height:
                raise InputError(
                    f"{self.entry.name} is not {self.encoding or 'UTF-8'} text "
                    f"(line {garbled['line'][0]}).\nSave it as UTF-8, or name its encoding, as in "
                    "--set input.encoding=cp1252."
                )
        return frame

    def _without_headers(self, frame: pl.DataFrame, positions: Mapping[str, int]) -> pl.DataFrame:
        """Files that were joined end to end repeat their header, or change it."""
        known = set(map(plain_name, self.header)) - {""}
        spellings = {
            mark + case(name)
            for name in (*self.header, *known)
            for case in (str, str.upper, str.title)
            for mark in ("", "\ufeff")
        }
        first = next(iter(positions))
        suspects = frame.filter(
            pl.col(first).is_in(spellings) | pl.col(first).str.starts_with('\ufeff"')
        )
        expected, repeats = [plain_name(self.header[at]) for at in positions.values()], []
        for line, *cells in suspects.select("line", *positions).iter_rows():
            names = [plain_name(cell or "") for cell in cells]
            if names == expected:
                repeats.append(line)
            elif len(known.intersection(names)) > 1:
                raise InputError(
                    f"{self.entry.name} has a second header at line {line}, with other columns "
                    "than the first.\nSplit the file there, and pass both parts."
                )
        return frame.remove(pl.col("line").is_in(repeats)) if repeats else frame


def open_source(
    entry: Entry, expected: Collection[str], encoding: str | None, forms: Sequence[Headless] = ()
) -> Source:
    """Look at a file's contents, not its name. `expected` column names help find the header."""
    magic = entry.start()
    if columnar.is_columnar(magic):
        header, rows = columnar.shape_of(entry)
        check_columns(entry.name, len(header))
        return Source(entry, header, rows)
    kind = next((kind for mark, kind in _OTHER_FORMATS.items() if magic.startswith(mark)), None)
    blocks = utf8_blocks(entry, encoding)
    start = next(blocks)
    if kind or b"\0" in start[:512]:
        raise InputError(
            f"{entry.name} is {kind or 'not a text file'}, which laborflex does not read.\n"
            "Unpack it, or save it as CSV, Parquet, xlsx or a Stata file."
        )
    if start.count(b"\n") < 2:
        start += b"".join(islice(blocks, 1))
    layout = find_layout(start, expected, forms)
    if layout is None or not any(layout.header):
        raise InputError(f"{entry.name} is empty.\nExport or download it again.")
    check_columns(entry.name, len(layout.header))
    rows = entry.bytes_hint * start.count(b"\n") / len(start)
    return Source(entry, layout.header, rows, encoding, layout)
