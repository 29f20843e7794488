"""The small SQLite file in the state folder, which the watchers and the pipeline share."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_log = logging.getLogger(__name__)
_SCHEMA = """
    PRAGMA journal_mode=WAL;
    PRAGMA synchronous=NORMAL;
    CREATE TABLE IF NOT EXISTS files (
        folder BLOB, name BLOB, version TEXT, inode TEXT, taken INTEGER, PRIMARY KEY (folder, name)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS files_by_inode ON files (inode);
    CREATE TABLE IF NOT EXISTS adapters (names TEXT);
    CREATE TABLE IF NOT EXISTS pieces (
        folder BLOB, name BLOB, key BLOB, mark TEXT, digest TEXT, PRIMARY KEY (folder, name, key)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS pieces_by_digest ON pieces (digest, folder, name);
    CREATE TABLE IF NOT EXISTS change_counts (
        folder BLOB, name BLOB, count INTEGER, PRIMARY KEY (folder, name)
    ) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS copies (
        original TEXT, folder BLOB, name BLOB, digest TEXT, is_only_a_copy INTEGER, due REAL,
        PRIMARY KEY (folder, name, digest, original)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS copies_by_original ON copies (original);
    CREATE INDEX IF NOT EXISTS copies_due ON copies (due);
"""
# Columns that a file from an earlier release lacks.
_LATER_COLUMNS = {"files": ("digest", "state"), "pieces": ("state",)}


class StateFile:
    """The open file. One that is damaged is made anew."""

    def __init__(self, path: Path) -> None:
        self.lock = threading.RLock()
        try:
            self._open(path)
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            _log.warning("%s is damaged (%s), so it is made anew and the watched files are read again", path, error)
            self._db.close()
            for damaged in path.parent.glob(f"{path.name}*"):
                damaged.unlink()
            self._open(path)

    def _open(self, path: Path) -> None:
        self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        # Opening reads only the first pages, and damage further on would stop whichever thread came to it.
        if self.run("PRAGMA integrity_check(1)") != [("ok",)]:
            raise sqlite3.DatabaseError("it fails its integrity check")
        self._db.executescript(_SCHEMA)
        for table, columns in _LATER_COLUMNS.items():
            present = {column[1] for column in self.run(f"PRAGMA table_info({table})")}
            for column in columns:
                if column in present:
                    continue
                self.run(f"ALTER TABLE {table} ADD COLUMN {column} TEXT")
                # That release noted less of a database, and passed over more files, so those are looked at again.
                self.run("DELETE FROM files WHERE NOT taken")
        self.run("CREATE INDEX IF NOT EXISTS files_by_digest ON files (digest)")
        # With its tables in the file itself, it is not taken for a rig's database that lies all in its log.
        self.run("PRAGMA wal_checkpoint(PASSIVE)")

    def run(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self.lock:
            return self._db.execute(statement, values).fetchall()

    @contextmanager
    def if_writable(self) -> Iterator[None]:
        """One transaction, for the pipeline, which must go on storing when the state folder's disk is full."""
        try:
            with self.lock, self._db:
                self.run("BEGIN")
                yield
        except sqlite3.Error as error:
            _log.warning("the list of files in the state folder cannot be written: %s", error)

    def close(self) -> None:
        self._db.close()
