"""Finished work on disk. SQLite makes each entry whole or absent, whenever the process dies."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from scenes.errors import InputError

APPLICATION_ID = int.from_bytes(b"simc")


class Store:
    """Rows of plain values by key, each with an optional attachment, such as its pictures."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def put(self, key: str, row: dict[str, Any], attachment: bytes | None = None) -> None:
        self._connection.execute("REPLACE INTO done VALUES (?, ?, ?)", (key, json.dumps(row), attachment))

    def row(self, key: str) -> dict[str, Any] | None:
        text = self._get("row", key)
        try:
            return None if text is None else json.loads(text)
        except ValueError:
            raise sqlite3.DatabaseError("a row is damaged") from None

    def attachment(self, key: str) -> bytes | None:
        return self._get("pictures", key)

    def is_empty(self) -> bool:
        return self._connection.execute("SELECT 1 FROM done LIMIT 1").fetchone() is None

    def _get(self, column: str, key: str) -> Any:
        found = self._connection.execute(f"SELECT {column} FROM done WHERE key = ?", (key,)).fetchone()
        return found and found[0]


@contextmanager
def open_store(path: Path | None, *, bulky: bool = False) -> Iterator[Store]:
    """Open or create a store for this process alone. Without a path it is temporary.

    A store of `bulky` attachments gets larger pages, which are quicker to write.
    """
    try:
        with closing(sqlite3.connect(path or "", timeout=0, isolation_level=None)) as connection:
            # An exclusive lock keeps a second run out, and lets the log work on network file systems.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute(f"PRAGMA page_size = {2**14 if bulky else 2**12}")
            owner = connection.execute("PRAGMA application_id").fetchone()[0]
            if owner != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise InputError(f"{path} belongs to another program; move it or choose another output")
            connection.executescript(f"""
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = NORMAL;
                PRAGMA application_id = {APPLICATION_ID};
                CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, row TEXT, pictures BLOB);
            """)
            yield Store(connection)
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            raise InputError(f"another run is using {path}; wait for it or choose another output") from None
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise OSError(f"cannot write {path}: {error}; check free space and permissions") from None
        raise InputError(f"{path} is damaged ({error}); delete it to start afresh") from None
