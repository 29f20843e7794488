"""Reading an SQLite file while another program writes to it, and copying some of its rows into a small one.

Even a reader's lock would hold up the writer's commit, and locks cannot be trusted on a share. So none is taken.
What was read counts only if no transaction touched the file meanwhile.
Its journal is never opened: on Windows that would keep the writer from deleting it, and so from committing.
"""

import os
import sqlite3
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from flashd.core.rig_files import read_shared, side_file_state
from flashd_adapters._helpers.database_rows import Row

# Fields of the file's header.
_HEADER_BYTES, _PAGE_SIZE, _CHANGE_COUNTER, _PAGE_COUNT = 100, slice(16, 18), slice(24, 28), slice(28, 32)
_JOURNAL_AT_REST = 2.0  # seconds; far longer than a commit, and as coarse as any file system's clock


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Tables:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        connection.text_factory = lambda text: text.decode(errors="replace")
        # Plain tables only: a view of the same name could run for ever.
        listed = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
        self.present = {name for (name,) in listed}

    def rows(self, table: str, column: str | None = None, value: object = None) -> list[Row]:
        """All of a table's rows, or those with this value in the column. Empty if table or column is lacking."""
        if table not in self.present:
            return []
        names = [each[1] for each in self.connection.execute(f"PRAGMA table_info({table})")]
        if column not in (None, *names):
            return []
        query = f"SELECT {', '.join(map(_quoted, names))} FROM {table}"
        if column:
            found = self.connection.execute(f"{query} WHERE {column} = ?", [value])
        else:
            found = self.connection.execute(query)
        return [dict(zip(names, row, strict=True)) for row in found]


def _stated_size(header: bytes) -> int:
    """The file's size in bytes as of the last commit. A larger file holds pages of an open transaction."""
    page_size = int.from_bytes(header[_PAGE_SIZE], "big")
    return (65536 if page_size == 1 else page_size) * int.from_bytes(header[_PAGE_COUNT], "big")


class Snapshot:
    """A database as it is between two commits. Its methods raise BlockingIOError while the rig is writing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._state = self._state_now()

    def _is_left_over(self, journal: os.stat_result) -> bool:
        """Whether it is only the emptied journal that SQLite keeps in the mode PERSIST.

        That one was written last at the end of a commit, after the database, and has rested since.
        """
        if abs(time.time() - journal.st_mtime) < _JOURNAL_AT_REST:
            return False
        found = self._path.stat()
        is_whole = found.st_size == _stated_size(read_shared(self._path, _HEADER_BYTES))
        return is_whole and journal.st_mtime_ns >= found.st_mtime_ns

    def _require_no_transaction(self) -> None:
        """SQLite writes a journal before it touches the database, and the commit is the journal's removal."""
        journal = side_file_state(self._path, "-journal")
        if journal and not self._is_left_over(journal):
            raise BlockingIOError("the rig is in the middle of writing to it")

    def _state_now(self) -> tuple[bytes, int, int]:
        self._require_no_transaction()
        counter = read_shared(self._path, _HEADER_BYTES)[_CHANGE_COUNTER]
        found = self._path.stat()
        self._require_no_transaction()
        return counter, found.st_size, found.st_mtime_ns

    @property
    def change_count(self) -> int:
        """SQLite's change counter, which each transaction that writes raises by one."""
        return int.from_bytes(self._state[0], "big")

    def connect(self) -> sqlite3.Connection:
        # With no authority, so that a Windows share's name stays part of the path.
        address = self._path.absolute().as_uri().removeprefix("file://")
        return sqlite3.connect(f"file://{'' if address[0] == '/' else '//'}{address}?mode=ro&immutable=1", uri=True)

    def confirm(self) -> None:
        if self._state_now() != self._state:
            raise BlockingIOError("the rig has just written to it")


def small_database(tables: Mapping[str, list[Row]]) -> bytes:
    """The bytes of a new SQLite database with just these rows."""
    with closing(sqlite3.connect(":memory:")) as made:
        made.execute("PRAGMA page_size=512")
        for table, rows in tables.items():
            names = list(rows[0]) if rows else ["Id"]
            made.execute(f"CREATE TABLE {table} ({', '.join(map(_quoted, names))})")
            made.executemany(
                f"INSERT INTO {table} VALUES ({', '.join('?' * len(names))})", [[*r.values()] for r in rows]
            )
        made.commit()
        return made.serialize()
