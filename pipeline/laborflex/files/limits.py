"""Limits far above any real table, so that a wrong or runaway file is refused at once."""

from collections.abc import Iterable, Iterator

from laborflex.errors import InputError

LINE_BYTES = 1_000_000
COLUMNS = 20_000
UNPACKED_BYTES = 10**12
# Trip logs shrink 3 to 20 times. Small files may shrink any amount.
UNPACKED_RATIO = 200
_SMALL_BYTES = 50_000_000


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, and the limit is {COLUMNS:,}.\n"
            "Check that its rows end in line breaks, or keep only the columns that are needed."
        )


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(UNPACKED_BYTES, max(_SMALL_BYTES, UNPACKED_RATIO * packed)):
        raise InputError(
            f"{name} unpacks to {unpacked / 1e6:,.0f} MB or more, and the limit is "
            f"{UNPACKED_RATIO} times its packed size, up to {UNPACKED_BYTES / 1e9:,.0f} GB.\n"
            "If it really is a table, unpack it yourself and pass the result."
        )


def short_lines(name: str, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same blocks. Each step looks for the last line end within reach, not for all of them."""
    start = 0
    for block in blocks:
        while len(block) - start > LINE_BYTES:
            start = block.rfind(b"\n", max(start, 0), start + LINE_BYTES + 1) + 1
            if not start:
                raise InputError(
                    f"{name} has a line of over {LINE_BYTES:,} bytes, which is the limit.\n"
                    "Check that it is a table, with one row on each line."
                )
        start = (block.rfind(b"\n") + 1 or start) - len(block)
        yield block
