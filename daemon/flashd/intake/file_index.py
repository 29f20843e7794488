"""Which version of each watched file has been taken in, so that a restart need not read them again.

It is only a shortcut, and the database overrules it: without it the files are read once more, and the store knows them
by their samples. It also remembers each file's settings, in case the database is put back to a time before that file.
"""

import hashlib
import logging
import os
import sqlite3
import threading
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any

from flashd.core.text import printable

_log = logging.getLogger(__name__)
_SCHEMA = """
    PRAGMA journal_mode=WAL;
    PRAGMA synchronous=NORMAL;
    CREATE TABLE IF NOT EXISTS files (
        folder BLOB, name BLOB, version TEXT, inode TEXT, taken INTEGER, PRIMARY KEY (folder, name)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS files_by_inode ON files (inode);
    CREATE TABLE IF NOT EXISTS adapters (names TEXT);
    CREATE TABLE IF NOT EXISTS settings (digest TEXT PRIMARY KEY, document TEXT);
    CREATE TABLE IF NOT EXISTS pieces (
        folder BLOB, name BLOB, key BLOB, mark TEXT, digest TEXT, settings TEXT, PRIMARY KEY (folder, name, key)
    ) WITHOUT ROWID;
    CREATE INDEX IF NOT EXISTS pieces_by_digest ON pieces (digest, folder, name);
"""
# `state` is null for a file that is known and in place, `stale` for one to be read again, and `gone`.
_LATER_COLUMNS = """
    BEGIN;
    ALTER TABLE files ADD COLUMN digest TEXT;
    ALTER TABLE files ADD COLUMN settings TEXT;
    ALTER TABLE files ADD COLUMN state TEXT;
    CREATE INDEX files_by_digest ON files (digest);
    COMMIT;
"""
_FILE = "folder = ? AND name = ?"


def version_of(stat: os.stat_result) -> str:
    return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def _key(path: str) -> tuple[bytes, bytes]:
    folder, name = os.path.split(os.fsencode(path))
    return folder, name


def _source(folder: bytes, name: bytes) -> str:
    return printable(str(Path(os.fsdecode(folder), os.fsdecode(name))))


class FileIndex:
    """`doubts` counts the times that files were marked to be read again, which calls for a scan."""

    def __init__(self, path: Path, adapters: str) -> None:
        self.lock = threading.RLock()
        self.doubts = 0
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
        if "state" not in (column[1] for column in self._run("PRAGMA table_info(files)")):
            self._db.executescript(_LATER_COLUMNS)

    def _run(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self.lock:
            return self._db.execute(statement, values).fetchall()

    def _try(self, statement: str, *values: object) -> None:
        """For the pipeline, which must go on storing when the state folder's disk is full."""
        try:
            self._run(statement, *values)
        except sqlite3.Error as error:
            _log.warning("the list of files in the state folder cannot be written: %s", error)

    def versions_in(self, folder: str) -> dict[bytes, str]:
        """By encoded name, of the files that were there when last seen. One to be read again has no version."""
        rows = self._run("SELECT name, version, state FROM files WHERE folder = ?", os.fsencode(folder))
        return {name: "" if state else version for name, version, state in rows if state != "gone"}

    def folders(self) -> list[str]:
        return [os.fsdecode(row[0]) for row in self._run("SELECT DISTINCT folder FROM files")]

    def has(self, path: str, version: str) -> bool:
        """A file that is back as it was, like those on a share that was away, need not be read again."""
        row = self._run(f"SELECT version, state FROM files WHERE {_FILE}", *_key(path))
        if row == [(version, "gone")]:
            self._run(f"UPDATE files SET state = NULL WHERE {_FILE}", *_key(path))
        return row in ([(version, None)], [(version, "gone")])

    def earlier_path(self, path: str, stat: os.stat_result) -> str | None:
        """Where the same file was before it was renamed."""
        rows = (
            self._run("SELECT folder, name FROM files WHERE inode = ? LIMIT 8", str(stat.st_ino)) if stat.st_ino else []
        )
        paths = (Path(os.fsdecode(folder), os.fsdecode(name)) for folder, name in rows)
        return next((str(each) for each in paths if str(each) != path and not each.exists()), None)

    def settings_of(self, path: str, digest: str) -> str | None:
        """Those with which this very file was taken in before."""
        for table in ("files", "pieces"):
            own = f"SELECT settings FROM {table} WHERE {_FILE} AND digest = ?"
            if rows := self._run(f"SELECT document FROM settings WHERE digest = ({own})", *_key(path), digest):
                return str(rows[0][0])
        return None

    def marks(self, path: str) -> dict[bytes, str]:
        """Of the pieces of a file that have been taken in, by their encoded keys."""
        return dict(self._run(f"SELECT key, mark FROM pieces WHERE {_FILE}", *_key(path)))

    def add_piece(self, path: str, key: bytes, mark: str, digest: str) -> None:
        update = "ON CONFLICT (folder, name, key) DO UPDATE SET mark = excluded.mark, digest = excluded.digest"
        self._run(f"INSERT INTO pieces VALUES (?, ?, ?, ?, ?, NULL) {update}", *_key(path), key, mark, digest)

    def add(self, path: str, stat: os.stat_result, digest: str | None) -> None:
        """`digest` is None for a file that was passed over, or taken in as pieces."""
        values = (*_key(path), version_of(stat), str(stat.st_ino), digest is not None, digest)
        kept = f"(SELECT settings FROM files WHERE {_FILE} AND digest = ?)"
        self._run(f"REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, {kept}, NULL)", *values, *_key(path), digest)

    def note_settings(self, path: str, digest: str, document: str) -> None:
        name = hashlib.sha256(document.encode()).hexdigest()
        self._try("INSERT OR IGNORE INTO settings VALUES (?, ?)", name, document)
        for table in ("files", "pieces"):
            self._try(f"UPDATE {table} SET settings = ? WHERE {_FILE} AND digest = ?", name, *_key(path), digest)

    def pass_over(self, path: str, digest: str) -> None:
        self._try(f"UPDATE pieces SET digest = NULL WHERE {_FILE} AND digest = ?", *_key(path), digest)
        self._try(f"UPDATE files SET taken = 0 WHERE {_FILE}", *_key(path))

    def vanished(self, folder: str, names: Iterable[bytes]) -> None:
        """Copies of these files are read again, so that their shots can follow."""
        for key in ((os.fsencode(folder), name) for name in names):
            self._run(f"UPDATE files SET state = 'gone' WHERE {_FILE}", *key)
            self._run(f"UPDATE pieces SET mark = '' WHERE {_FILE}", *key)
            copies = f"state IS NULL AND digest = (SELECT digest FROM files WHERE {_FILE})"
            if self._run(f"SELECT 1 FROM files WHERE {copies} LIMIT 1", *key):
                self._run(f"UPDATE files SET state = 'stale' WHERE {copies}", *key)
                self.doubts += 1

    def keep_only(self, stored: Container[tuple[str, str | int]]) -> int:
        """Have the files read again that are not among these sources with their digests or sizes. Returns how many."""
        lacking = 0
        for folder, name, version, digest, state in self._run(
            "SELECT folder, name, version, digest, state FROM files WHERE taken AND state IS NOT 'stale'"
        ):
            # Release 0.1 noted no digest.
            if (_source(folder, name), digest or int(version.partition(":")[0])) not in stored:
                self._try(f"UPDATE files SET state = 'stale' WHERE {_FILE}", folder, name)
                lacking += state is None
        for folder, name, key, digest in self._run(
            "SELECT folder, name, key, digest FROM pieces WHERE digest NOT NULL"
        ):
            if (_source(folder, name), digest) not in stored:
                self._try(f"UPDATE pieces SET mark = '' WHERE {_FILE} AND key = ?", folder, name, key)
                self._try(f"UPDATE files SET state = 'stale' WHERE {_FILE}", folder, name)
        self.doubts += 1
        return lacking

    def close(self) -> None:
        self._db.close()
