"""A user's table, as delimited text or Parquet, read in pieces that workers can parse."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from laborflex.errors import InputError
from laborflex.files.delimited import Layout, find_layout, parse_chunk, plain_name, whole_lines
from laborflex.files.text import UNDECODED, first_bytes, is_gzip, utf8_blocks

# Calling a piece gives its rows: the wanted columns, `line` and `malformed`.
Piece = Callable[[], pl.DataFrame]

_PARQUET_BATCH_ROWS = 250_000
_USUAL_GZIP_RATIO = 4
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"<stata_dta>": "a Stata file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"BZh9": "a bzip2 archive",
}


@dataclass(frozen=True)
class Source:
    path: Path
    header: tuple[str, ...]
    estimated_rows: float
    encoding: str | None = None
    layout: Layout | None = None
    """None for Parquet."""

    def has(self, column: str) -> bool:
        return plain_name(column) in map(plain_name, self.header)

    def found(self) -> str:
        """The header, for an error message."""
        names = [name[:40] if name.isprintable() else repr(name[:40]) for name in self.header[:40]]
        return f"Columns found: {', '.join(names)}"

    def pieces(self, columns: Mapping[str, str]) -> Iterator[Piece]:
        """`columns` maps our names to the file's. For Parquet, `line` is the row's number."""
        positions = {name: self._position(column) for name, column in columns.items()}
        if self.layout is None:
            yield from self._parquet_pieces(positions)
            return
        blocks = utf8_blocks(self.path, self.encoding)
        for lines, chunk in whole_lines(blocks, skip=self.layout.header_line):
            yield partial(self._parse, self.layout, positions, lines, chunk)

    def _position(self, column: str) -> int:
        wanted = plain_name(column)
        matches = [at for at, name in enumerate(self.header) if plain_name(name) == wanted]
        if len(matches) > 1:
            raise InputError(
                f"{self.path.name} has {len(matches)} columns called {column}.\n"
                "Rename or remove all but one."
            )
        return matches[0]

    def _parse(
        self, layout: Layout, positions: Mapping[str, int], lines: range, chunk: bytes
    ) -> pl.DataFrame:
        frame = parse_chunk(layout, positions, lines, chunk)
        if not chunk.isascii():
            cells = pl.col(list(positions))
            garbled = frame.filter(pl.any_horizontal(cells.str.contains(UNDECODED, literal=True)))
            if garbled.height:
                raise InputError(
                    f"{self.path.name} is not {self.encoding or 'UTF-8'} text "
                    f"(line {garbled['line'][0]}).\nSave it as UTF-8, or name its encoding, as in "
                    "--set input.encoding=cp1252."
                )
        return frame

    def _parquet_pieces(self, positions: Mapping[str, int]) -> Iterator[Piece]:
        names = {name: self.header[at] for name, at in positions.items()}
        first_line = 1
        try:
            with pq.ParquetFile(self.path) as file:
                for batch in file.iter_batches(_PARQUET_BATCH_ROWS, columns={*names.values()}):
                    yield partial(_parquet_rows, batch, names, first_line)
                    first_line += batch.num_rows
        except (pa.ArrowException, OSError) as error:
            raise _damaged(self.path, error) from None


def open_source(path: Path, expected: Collection[str], encoding: str | None) -> Source:
    """Look at a file's contents, not its name. `expected` column names help find the header."""
    magic = first_bytes(path, 16)
    if magic.startswith(b"PAR1"):
        try:
            metadata = pq.read_metadata(path)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, error) from None
        return Source(path, tuple(metadata.schema.to_arrow_schema().names), metadata.num_rows)
    start = next(utf8_blocks(path, encoding))
    kind = next((kind for mark, kind in _OTHER_FORMATS.items() if magic.startswith(mark)), None)
    if kind or b"\0" in start[:64]:
        raise InputError(
            f"{path.name} is {kind or 'not a text file'}, which laborflex does not read.\n"
            "Unpack it, or save it as CSV or Parquet."
        )
    layout = find_layout(start, expected)
    if layout is None or not any(layout.header):
        raise InputError(f"{path.name} is empty.\nExport or download it again.")
    size = path.stat().st_size * (_USUAL_GZIP_RATIO if is_gzip(path) else 1)
    return Source(path, layout.header, size * start.count(b"\n") / len(start), encoding, layout)


def as_text(values: pl.Series) -> pl.Series:
    """Ids as they were written: a whole number stored as 7.0 is `7`."""
    if values.dtype.is_float():
        values = values.fill_nan(None)
        if (values.is_finite() & (values == values.round())).all():
            values = values.cast(pl.Int128)
    return values.cast(pl.String)


def _parquet_rows(batch: pa.RecordBatch, names: Mapping[str, str], first_line: int) -> pl.DataFrame:
    stored = pl.DataFrame(batch)
    frame = pl.DataFrame({name: stored.get_column(column) for name, column in names.items()})
    texts = (
        pl.selectors.by_dtype(pl.String, pl.Categorical, pl.Binary, pl.Null) | pl.selectors.enum()
    )
    cells = texts.cast(pl.String).str.strip_chars()
    return frame.with_columns(pl.when(cells != "").then(cells)).with_columns(
        line=pl.int_range(pl.len()) + first_line, malformed=pl.lit(False)
    )


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path.name} is a damaged or incomplete Parquet file ({error}).\n"
        "Export or download it again."
    )
