"""Reading an SQLite file while another program writes to it, and copying some of its rows into a small one.

Even a reader's lock would hold up the writer's commit, and locks cannot be trusted on a share. So none is taken.
What was read counts only if no transaction touched the file meanwhile.
"""

import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

Row = dict[str, Any]
_CHANGE_COUNTER = slice(24, 28)  # in the file's header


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
        """All of them, or those with this value. None if the table or the column is lacking."""
        if table not in self.present:
            return []
        names = [each[1] for each in self.connection.execute(f"PRAGMA table_info({table})")]
        if column not in (None, *names):
            return []
        query = f"SELECT {', '.join(map(_quoted, names))} FROM {table}" + f" WHERE {column} = ?" * bool(column)
        return [dict(zip(names, row, strict=True)) for row in self.connection.execute(query, [value] * bool(column))]


class Snapshot:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._state = self._state_now()

    def _is_mid_transaction(self) -> bool:
        """SQLite fills in its journal's header before it touches the database, and removes it after."""
        with suppress(FileNotFoundError), self._path.with_name(f"{self._path.name}-journal").open("rb") as journal:
            return any(journal.read(8))
        return False

    def _state_now(self) -> tuple[bytes, int, int]:
        was_busy = self._is_mid_transaction()
        with self._path.open("rb") as file:
            counter, found = file.read(_CHANGE_COUNTER.stop)[_CHANGE_COUNTER], self._path.stat()
        if was_busy or self._is_mid_transaction():
            raise BlockingIOError("the rig is in the middle of writing to it")
        return counter, found.st_size, found.st_mtime_ns

    @property
    def change_count(self) -> int:
        """SQLite adds one with each transaction that writes."""
        return int.from_bytes(self._state[0], "big")

    def connect(self) -> sqlite3.Connection:
        # With no authority, so that a Windows share's name stays part of the path.
        address = self._path.absolute().as_uri().removeprefix("file://")
        return sqlite3.connect(f"file://{'' if address[0] == '/' else '//'}{address}?mode=ro&immutable=1", uri=True)

    def confirm(self) -> None:
        if self._state_now() != self._state:
            raise BlockingIOError("the rig has just written to it")


def small_database(tables: Mapping[str, list[Row]]) -> bytes:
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
