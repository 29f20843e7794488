"""Which version of each watched file has been taken in, so that a restart need not read them again.

It is only a shortcut: without it the files are read once more, and the store knows them by their content.
"""

import os
import sqlite3
import threading
from pathlib import Path

_SCHEMA = """
    PRAGMA journal_mode=WAL;
    PRAGMA synchronous=NORMAL;
    CREATE TABLE IF NOT EXISTS files (
        folder BLOB, name BLOB, version TEXT, inode TEXT, taken INTEGER, PRIMARY KEY (folder, name)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS files_by_inode ON files (inode);
    CREATE TABLE IF NOT EXISTS adapters (names TEXT);
"""


def version_of(stat: os.stat_result) -> str:
    return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def _key(path: str) -> tuple[bytes, bytes]:
    folder, name = os.path.split(os.fsencode(path))
    return folder, name


class FileIndex:
    def __init__(self, path: Path, adapters: str) -> None:
        self._lock = threading.Lock()
        try:
            self._open(path)
        except sqlite3.DatabaseError:
            self._db.close()
            for damaged in path.parent.glob(f"{path.name}*"):
                damaged.unlink()
            self._open(path)
        # A new adapter may know files that were passed over.
        if self._run("SELECT names FROM adapters") != [(adapters,)]:
            self._db.executescript("DELETE FROM files WHERE NOT taken; DELETE FROM adapters")
            self._run("INSERT INTO adapters VALUES (?)", adapters)

    def _open(self, path: Path) -> None:
        self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._db.executescript(_SCHEMA)

    def _run(self, statement: str, *values: object) -> list[tuple[bytes | str, ...]]:
        with self._lock:
            return self._db.execute(statement, values).fetchall()

    def versions_in(self, folder: str) -> dict[bytes | str, bytes | str]:
        """By encoded name."""
        return {
            row[0]: row[1] for row in self._run("SELECT name, version FROM files WHERE folder = ?", os.fsencode(folder))
        }

    def has(self, path: str, version: str) -> bool:
        return self._run("SELECT version FROM files WHERE folder = ? AND name = ?", *_key(path)) == [(version,)]

    def earlier_path(self, path: str, stat: os.stat_result) -> str | None:
        """Where the same file was before it was renamed."""
        rows = (
            self._run("SELECT folder, name FROM files WHERE inode = ? LIMIT 8", str(stat.st_ino)) if stat.st_ino else []
        )
        paths = (Path(os.fsdecode(folder), os.fsdecode(name)) for folder, name in rows)
        return next((str(each) for each in paths if str(each) != path and not each.exists()), None)

    def add(self, path: str, stat: os.stat_result, taken: bool) -> None:
        self._run(
            "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)",
            *_key(path),
            version_of(stat),
            str(stat.st_ino),
            taken,
        )

    def clear(self) -> None:
        self._run("DELETE FROM files")

    def close(self) -> None:
        self._db.close()
