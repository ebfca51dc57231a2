"""From bytes to text: encodings and line ends."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from laborflex.errors import InputError
from laborflex.files.entries import Entry
from laborflex.files.limits import check_unpacked, short_lines

UNDECODED = "\ufffd"
FIRST_BLOCK_BYTES = 1 << 18
BLOCK_BYTES = 24 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(start: bytes, stated: str | None = None) -> str:
    """What the file marks, else what the user states, else UTF-8."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    # Unmarked UTF-16: every other byte of plain text is zero.
    for name, zeros in (("utf-16-le", start[1:40:2]), ("utf-16-be", start[0:40:2])):
        if zeros and not any(zeros):
            return name
    return stated or "utf-8"


def read_document(path: Path) -> str:
    """The whole of a small text file, such as a config."""
    data = path.read_bytes()
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path.name} is not UTF-8 text (line {line}).\nSave it with the encoding UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def utf8_blocks(entry: Entry, encoding: str | None) -> Iterator[bytes]:
    """The file as UTF-8 with LF line ends. Bytes that do not decode become UNDECODED."""
    if entry.sheet is None:
        return short_lines(entry.name, _decoded(entry, encoding))
    from laborflex.files.workbook import sheet_blocks

    return short_lines(entry.name, sheet_blocks(entry))


def _decoded(entry: Entry, encoding: str | None) -> Iterator[bytes]:
    decoder: codecs.IncrementalDecoder | None = None
    held = b""
    for block in _raw_blocks(entry):
        if decoder is None:
            encoding = detect_encoding(block, encoding)
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        is_plain = encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]
        data = held + (block if is_plain else decoder.decode(block, final=not block).encode())
        # The LF of a CRLF may lie in the next block.
        held = b"\r" if block and data.endswith(b"\r") else b""
        data = data.removesuffix(held)
        yield data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _raw_blocks(entry: Entry) -> Iterator[bytes]:
    """Ends with an empty block. The first is small, as it is also read to find the layout."""
    with entry.open() as stream:
        size, total = FIRST_BLOCK_BYTES, 0
        while block := stream.read(size):
            size, total = BLOCK_BYTES, total + len(block)
            if entry.packer:
                check_unpacked(entry.name, total, entry.packed_bytes)
            yield block
    yield b""
