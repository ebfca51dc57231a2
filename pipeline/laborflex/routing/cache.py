"""The answers that one map has given, saved as they arrive."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from laborflex.errors import StageError
from laborflex.routing.client import Pairs, Seconds

# The workspace's lock allows one writer, and an exclusive log also works on a network disk.
_SETUP = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA temp_store = MEMORY;
CREATE TABLE IF NOT EXISTS routes (
    origin INTEGER, destination INTEGER, seconds REAL, PRIMARY KEY (origin, destination)
) WITHOUT ROWID;
CREATE TEMP TABLE wanted (position INTEGER, origin INTEGER, destination INTEGER);
"""


class RouteCache:
    """May be used from several threads. A pair with no route is remembered too."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._lock = path, threading.Lock()
        self._connection = sqlite3.connect(path, check_same_thread=False)
        with self._transaction() as database:
            database.executescript(_SETUP)

    def close(self) -> None:
        self._connection.close()

    def keep(self, pairs: Pairs, seconds: Seconds) -> None:
        rows = zip(*_keys(pairs), seconds.tolist(), strict=True)
        with self._transaction() as database:
            database.executemany("INSERT OR IGNORE INTO routes VALUES (?, ?, ?)", rows)

    def find(self, pairs: Pairs) -> tuple[Seconds, NDArray[np.bool_]]:
        """Each pair's seconds, and whether it is known."""
        with self._transaction() as database:
            rows = zip(range(len(pairs)), *_keys(pairs), strict=True)
            database.executemany("INSERT INTO wanted VALUES (?, ?, ?)", rows)
            found = database.execute(
                "SELECT position, seconds FROM wanted CROSS JOIN routes USING (origin, destination)"
            ).fetchall()
            database.execute("DELETE FROM wanted")
        positions, values = np.array(found, dtype=np.float64).reshape(-1, 2).T
        seconds, known = np.full(len(pairs), np.nan), np.zeros(len(pairs), dtype=bool)
        seconds[positions.astype(int)], known[positions.astype(int)] = values, True
        return seconds, known

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._connection:
                yield self._connection
        except sqlite3.OperationalError as error:
            raise OSError(f"{self._path} could not be used: {error}") from None
        except sqlite3.DatabaseError as error:
            raise StageError(
                f"{self._path} is damaged ({error}).\nDelete it to have its routes asked again."
            ) from None


def _keys(pairs: Pairs) -> tuple[list[int], list[int]]:
    origins, destinations = (pairs[:, 0::2] * 2**32 + pairs[:, 1::2]).T.tolist()
    return origins, destinations
