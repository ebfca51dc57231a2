"""From bytes to text: compression, encodings and line ends."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from laborflex.errors import InputError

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


def existing_file(name: str | Path) -> Path:
    path = Path(name).expanduser().resolve()
    if path.is_dir():
        raise InputError(
            f"{name} is a folder.\nName the files in it, as in {Path(name) / '*.csv'}."
        )
    if not path.is_file():
        raise InputError(f"{name} is not a file.\nCheck the path.")
    return path


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def is_gzip(path: Path) -> bool:
    return first_bytes(path, 2) == b"\x1f\x8b"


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


def utf8_blocks(path: Path, encoding: str | None) -> Iterator[bytes]:
    """The file as UTF-8 with LF line ends. Bytes that do not decode become UNDECODED."""
    decoder: codecs.IncrementalDecoder | None = None
    held = b""
    for block in _raw_blocks(path):
        if decoder is None:
            encoding = detect_encoding(block, encoding)
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        is_plain = encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]
        data = held + (block if is_plain else decoder.decode(block, final=not block).encode())
        # The LF of a CRLF may lie in the next block.
        held = b"\r" if block and data.endswith(b"\r") else b""
        data = data.removesuffix(held)
        yield data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _raw_blocks(path: Path) -> Iterator[bytes]:
    """Ends with an empty block. The first is small, as it is also read to find the layout."""
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
            size = FIRST_BLOCK_BYTES
            while block := stream.read(size):
                yield block
                size = BLOCK_BYTES
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(
            f"{path.name} is a damaged or incomplete gzip file ({error}).\n"
            "Download or compress it again."
        ) from None
    yield b""
