"""The record of one version of a stage."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel
from zlib_ng import zlib_ng

from laborflex.results import Summary

FORMAT_VERSION = 1


def checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as stream:
        while block := stream.read(1 << 18):
            value = zlib_ng.crc32(block, value)
    return value


class Fingerprint(BaseModel):
    """An input file. Its size and times only save hashing an untouched file again."""

    path: str
    sha256: str
    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path, known: Iterable[Self] = ()) -> Self:
        status = path.stat()
        seen = (str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        for other in known:
            if (other.path, other.size, other.modified_ns, other.changed_ns) == seen:
                return other
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        return cls(
            path=seen[0], sha256=digest, size=seen[1], modified_ns=seen[2], changed_ns=seen[3]
        )

    def has_changed(self) -> bool:
        """A file that was moved or deleted has not changed: its tables still hold."""
        path = Path(self.path)
        return path.is_file() and Fingerprint.of(path, [self]).sha256 != self.sha256


class FileRecord(BaseModel):
    size: int
    crc32: int


class TableRecord(BaseModel):
    files: dict[str, FileRecord]
    """In bucket order."""
    rows: int
    columns: dict[str, str]


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    package_version: str
    stage: str
    version: str
    command: list[str]
    """The arguments that make this stage again."""
    upstream: dict[str, str]
    inputs: list[Fingerprint]
    service: str | None
    """What a server held, where the result depends on one."""
    config: dict[str, Any]
    """The settings that the result depends on."""
    seed: int
    tables: dict[str, TableRecord]
    summary: Summary

    def damaged_file(self, folder: Path, *, read: bool) -> Path | None:
        """Without `read`, only a missing or cut file is found. Reading a table checks the rest."""
        for table in self.tables.values():
            for name, record in table.files.items():
                path = folder / name
                if not path.is_file() or path.stat().st_size != record.size:
                    return path
                if read and checksum(path) != record.crc32:
                    return path
        return None
