"""A user's table, in any format, read in pieces that workers can parse."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Literal

import polars as pl

from laborflex.config.schema import Input
from laborflex.errors import InputError
from laborflex.files import columnar, parquet, records, stata
from laborflex.files.delimited import (
    Headless,
    Layout,
    find_layout,
    numbered_layout,
    parse_chunk,
    plain_name,
    whole_lines,
)
from laborflex.files.entries import ZIP, Entry, NoTableError
from laborflex.files.limits import check_columns
from laborflex.files.names import bare_name
from laborflex.files.regular import parse_regular
from laborflex.files.text import (
    GUESSED,
    NAME_ENCODING,
    NOT_WESTERN,
    UNDECODED,
    WESTERN,
    decoded_blocks,
    utf8_blocks,
)

# Calling a piece gives its rows: the wanted columns, `line` and `malformed`.
Piece = Callable[[], pl.DataFrame]

_SAMPLE_ROWS = 200
_FORMATS = "CSV, JSON, Parquet, Excel or Stata files"
_OTHER_FORMATS = {
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"Rar!": "a RAR archive",
}


@dataclass(frozen=True)
class Source:
    entry: Entry
    format: Literal["text", "JSON", "Parquet", "Stata"]
    header: tuple[str, ...]
    estimated_rows: float
    encoding: str | None = None
    layout: Layout | None = None
    """Only for text, which a sheet is read as."""
    folders: Mapping[str, str] = field(default_factory=dict)
    """The last columns of the header, whose one value stands in a folder's name."""
    guesses: set[str] = field(default_factory=set, compare=False)
    """What reading has had to assume so far, as warnings with {} for the file."""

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

    def check_header(self) -> None:
        """Where columns are missing, the cause may lie in the header as a whole."""
        written = self.layout.header if self.layout else ()
        if any(re.search(NOT_WESTERN, name) for name in written):
            raise self._undecoded("its header")
        if written and records.START.match(written[0].encode()):
            raise InputError(
                f"{self.entry.name} is JSON with other text before it.\nRemove that text."
            )
        if any(re.search(r"\d:\d\d|^\d{10}", name) for name in written):
            raise InputError(
                f"{self.entry.name} has no header: it starts with values.\n{self.found()}\n"
                "Add a first line that names the columns, as in driver_id,pickup_at,dropoff_at."
            )

    def numbered(self, fits: Callable[[Sequence[str]], bool]) -> "Source | None":
        """The same text read with no header, if some of its first rows `fits`."""
        if self.layout is None:
            return None
        layout = numbered_layout(next(utf8_blocks(self.entry, self.encoding)), fits)
        if layout is None:
            return None
        return replace(self, header=(*layout.header, *self.folders), layout=layout)

    def has_rows(self) -> bool:
        if self.layout is None or self.estimated_rows > _SAMPLE_ROWS:
            return self.estimated_rows > 0
        lines = whole_lines(utf8_blocks(self.entry, self.encoding), self.layout.header_line)
        return any(chunk.strip(b" \t\n,;|") for _, chunk in lines)

    def sample(self, column: str) -> pl.Series:
        """The first values of a column. There are none if it cannot be read."""
        with suppress(InputError):
            for piece in replace(self, guesses=set()).pieces({"value": column}):
                if (values := piece()["value"].drop_nulls()).len():
                    return values.head(_SAMPLE_ROWS)
                break
        return pl.Series(dtype=pl.String)

    def pieces(self, columns: Mapping[str, str], numbers: Collection[str] = ()) -> Iterator[Piece]:
        """`columns` maps our names to the file's. Without lines, `line` is the row's number.

        Those of ours in `numbers` may come as floats, where a piece has only plain ones.
        """
        width, texts = len(self.header) - len(self.folders), list(self.folders.values())
        positions = {name: self._position(column) for name, column in columns.items()}
        stored = {name: at for name, at in positions.items() if at < width}
        added = {name: texts[at - width] or None for name, at in positions.items() if at >= width}
        for piece in self._stored_pieces(stored or {"first": 0}, numbers):
            yield partial(_with_texts, piece, added) if added else piece

    def _stored_pieces(
        self, positions: Mapping[str, int], numbers: Collection[str]
    ) -> Iterator[Piece]:
        if self.layout is not None:
            blocks = utf8_blocks(self.entry, self.encoding)
            for lines, chunk in whole_lines(blocks, skip=self.layout.header_line):
                yield partial(self._parse, self.layout, positions, numbers, lines, chunk)
            return
        names, first_line = {name: self.header[at] for name, at in positions.items()}, 1
        for batch in self._batches(sorted({*names.values()})):
            yield partial(self._tidy, batch, names, first_line)
            first_line += batch.height

    def _batches(self, columns: list[str]) -> Iterator[pl.DataFrame]:
        if self.format == "JSON":
            return records.batches(self.entry, columns, self.encoding)
        if self.format == "Stata":
            return stata.batches(self.entry, columns)
        if parquet.instants_in(self.entry).intersection(columns):
            self.guesses.add(parquet.INSTANTS)
        return parquet.batches(self.entry, columns)

    def _tidy(self, batch: pl.DataFrame, names: Mapping[str, str], first_line: int) -> pl.DataFrame:
        frame = columnar.tidy(batch, names, first_line)
        return self._decoded(frame, names) if self.format == "JSON" else frame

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
        self,
        layout: Layout,
        positions: Mapping[str, int],
        numbers: Collection[str],
        lines: range,
        chunk: bytes,
    ) -> pl.DataFrame:
        if (frame := parse_regular(layout, positions, numbers, lines, chunk)) is not None:
            return frame
        frame = self._without_headers(parse_chunk(layout, positions, lines, chunk), positions)
        return frame if chunk.isascii() else self._decoded(frame, positions)

    def _decoded(self, frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
        cells = pl.col(list(names))
        doubtful = frame.filter(pl.any_horizontal(cells.str.contains_any([UNDECODED, GUESSED])))
        if doubtful.is_empty():
            return frame
        if (garbled := doubtful.filter(pl.any_horizontal(cells.str.contains(NOT_WESTERN)))).height:
            raise self._undecoded(f"line {garbled['line'][0]}")
        self.guesses.add(WESTERN)
        return frame.with_columns(cells.str.replace_all(GUESSED, "").str.strip_chars())

    def _undecoded(self, where: str) -> InputError:
        return InputError(
            f"{self.entry.name} is not {self.encoding or 'UTF-8'} text ({where}).\n{NAME_ENCODING}"
        )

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


def _with_texts(piece: Piece, texts: Mapping[str, str | None]) -> pl.DataFrame:
    return piece().with_columns(pl.lit(text, pl.String).alias(name) for name, text in texts.items())


def reading_warnings(
    sources: Sequence[Source], guesses: Mapping[str, Collection[str]], stated: Input
) -> list[str]:
    """`guesses` are by file. Each is named once."""
    files = {guess: name for name, own in reversed([*guesses.items()]) for guess in own}
    if stated.times:
        files.pop(parquet.INSTANTS, None)
    warnings = [guess.format(name) for guess, name in sorted(files.items())]
    if changed := next((one.entry for one in sources if one.entry.has_changed()), None):
        warnings.append(
            f"{changed.path.name} changed while it was read, so its last rows may be missing or "
            "cut. Run the command again when the file is complete."
        )
    return warnings


def open_source(
    entry: Entry, expected: Collection[str], encoding: str | None, forms: Sequence[Headless] = ()
) -> Source:
    """Look at a file's contents, not its name. `expected` column names help find the header."""
    source = _open(entry, expected, encoding, forms)
    check_columns(entry.name, len(source.header))
    if not any(source.header):
        raise NoTableError(f"{entry.name} is empty.\nExport or download it again.")
    folders = {name: text for name, text in entry.partitions.items() if not source.has(name)}
    return replace(source, header=(*source.header, *folders), folders=folders)


def _open(
    entry: Entry, expected: Collection[str], encoding: str | None, forms: Sequence[Headless]
) -> Source:
    magic = entry.start()
    if magic.startswith(parquet.MAGIC):
        return Source(entry, "Parquet", *parquet.shape_of(entry))
    if stata.MAGIC.match(magic):
        return Source(entry, "Stata", *stata.shape_of(entry))
    if entry.sheet is None:
        _check_is_text(entry, magic, start := next(decoded_blocks(entry, encoding)))
        if records.START.match(start):
            return Source(entry, "JSON", *records.shape_of(entry, encoding), encoding)
    blocks = utf8_blocks(entry, encoding)
    start = next(blocks)
    if start.count(b"\n") < 2:
        start += b"".join(islice(blocks, 1))
    layout = find_layout(start, expected, forms)
    if layout is None:
        return Source(entry, "text", (), 0)
    header = tuple(name.replace(GUESSED, "") for name in layout.header)
    rows = entry.bytes_hint * start.count(b"\n") / len(start)
    return Source(entry, "text", header, rows, encoding, layout)


def _check_is_text(entry: Entry, magic: bytes, start: bytes) -> None:
    if magic.startswith(ZIP):
        raise NoTableError(
            f"{entry.name} is a zip archive with no table within reach.\nPass {_FORMATS}."
        )
    kind = next((kind for mark, kind in _OTHER_FORMATS.items() if magic.startswith(mark)), None)
    if kind or b"\0" in start[:512]:
        raise InputError(
            f"{entry.name} is {kind or 'not a text file'}, which laborflex does not read.\n"
            f"Unpack it, or save it as {_FORMATS}."
        )
