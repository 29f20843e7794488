"""Noticing that an SQLite file was deleted or replaced. SQLite itself goes on writing to the one that it has open."""

import logging
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

_log = logging.getLogger(__name__)


def copy_database(source: sqlite3.Connection, target: Path) -> None:
    """Write a consistent copy as one file, with no log beside it."""
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode=DELETE")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_dev, found.st_ino


class HeldFile:
    """Keeps the database open, so that what it holds can still be read once its name is gone."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection = sqlite3.connect(path, check_same_thread=False)
        self._connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        self._journals = [path.with_name(path.name + ending) for ending in ("-wal", "-shm")]
        self._known = {each: _identity(each) for each in (path, *self._journals)}

    def is_in_place(self) -> bool:
        return _identity(self._path) == self._known[self._path]

    def rescue(self) -> None:
        """Copy the old database to beside where it was, since its streamed shots are nowhere else."""
        target = self._path.with_name(f"{self._path.name}.rescued-{datetime.now(UTC):%Y%m%dT%H%M%S%f}.bak")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            copy_database(self._connection, target)
            _log.error("%s was deleted or replaced under the daemon. What it held is now in %s", self._path, target)
        except (sqlite3.Error, OSError) as error:
            _log.error("%s was deleted or replaced under the daemon, and cannot be rescued: %s", self._path, error)
        # The old database's journal would corrupt the new one.
        for journal in self._journals:
            if _identity(journal) == self._known[journal]:
                journal.unlink(missing_ok=True)

    def close(self) -> None:
        self._connection.close()
