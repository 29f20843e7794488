"""Which version of each watched file has been taken in, so that a restart need not read them again.

It is only a shortcut, and the database overrules it: without it the files are read once more, and the store knows them
by their samples.

A file's `state` is null if it is known and in place, `stale` if it is to be read again, or `gone`. A piece's is null
while it is in its file, `deleted` if the rig's software took it out, and `absent` if another file has taken the name.
"""

import os
import time
from collections.abc import Container, Iterable
from pathlib import Path
from stat import S_ISREG
from typing import Literal

from flashd.core.rig_files import side_file_state, state_of
from flashd.core.text import path_of, printable
from flashd.intake.state_file import StateFile

_FILE = "folder = ? AND name = ?"
_SQLITE_PAGE = 512  # bytes, at the least; a file that is not made of whole pages is no database


def version_of(stat: os.stat_result) -> str:
    return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def version_at(path: str) -> str | None:
    """A text that changes whenever the file does. None for anything but a plain file.

    The folder's listing is not used, since NTFS leaves it stale while a file is open.
    """
    found = state_of(path)
    if not S_ISREG(found.st_mode):
        return None
    # An SQLite database in WAL mode grows in a log beside it, so whether it has one is a part of its version.
    has_log = found.st_size % _SQLITE_PAGE == 0 and side_file_state(path, "-wal") is not None
    return f"{version_of(found)}:log" if has_log else version_of(found)


def _key(path: str) -> tuple[bytes, bytes]:
    folder, name = os.path.split(os.fsencode(path))
    return folder, name


def _source(folder: bytes, name: bytes) -> str:
    return printable(str(Path(os.fsdecode(folder), os.fsdecode(name))))


def piece_key(piece: str) -> bytes:
    return piece.encode(errors="replace")


class FileIndex:
    """The index of files. `rescan_requests` counts the times that files were marked to be read again."""

    def __init__(self, path: Path, adapters: str) -> None:
        self._file = StateFile(path)
        self.lock = self._file.lock
        self._run = self._file.run
        self.rescan_requests = 0
        # A new adapter may know files that were passed over.
        if self._run("SELECT names FROM adapters") != [(adapters,)]:
            self._run("DELETE FROM files WHERE NOT taken")
            self._run("DELETE FROM adapters")
            self._run("INSERT INTO adapters VALUES (?)", adapters)

    def versions_in(self, folder: str) -> dict[bytes, str]:
        """The version of each file that was last seen there, by encoded name. It is empty if a read is due."""
        rows = self._run("SELECT name, version, state FROM files WHERE folder = ?", os.fsencode(folder))
        return {name: "" if state else version for name, version, state in rows if state != "gone"}

    def folders(self) -> list[str]:
        return [os.fsdecode(row[0]) for row in self._run("SELECT DISTINCT folder FROM files")]

    def with_same_start(self, path: str) -> list[str]:
        """The files beside this one whose names begin with its stem, shortest first."""
        folder = _key(path)[0]
        stem = os.fsencode(Path(path).stem)
        # No name has the byte 0xFF in UTF-8, so it ends the range.
        alike = "folder = ? AND name > ? AND name < ? AND taken ORDER BY length(name), name"
        rows = self._run(f"SELECT name FROM files WHERE {alike}", folder, stem, stem + b"\xff")
        return [str(Path(path).with_name(os.fsdecode(name))) for (name,) in rows]

    def has(self, path: str, version: str) -> bool:
        """Whether this version was taken in. That holds too for a file that is back, as after a share was away."""
        row = self._run(f"SELECT version, state FROM files WHERE {_FILE}", *_key(path))
        if row == [(version, "gone")]:
            self._run(f"UPDATE files SET state = NULL WHERE {_FILE}", *_key(path))
        return row in ([(version, None)], [(version, "gone")])

    def earlier_path(self, path: str, stat: os.stat_result) -> str | None:
        """Where the same file was before it was renamed."""
        if not stat.st_ino:
            return None
        rows = self._run("SELECT folder, name FROM files WHERE inode = ? LIMIT 8", str(stat.st_ino))
        paths = (Path(os.fsdecode(folder), os.fsdecode(name)) for folder, name in rows)
        for each in paths:
            # After a change of case alone, Windows still finds the file under its old name.
            if str(each) != path and (str(each).lower() == path.lower() or not each.exists()):
                return str(each)
        return None

    def has_backups(self) -> bool:
        """Whether an earlier release has left the shots' settings here."""
        return bool(self._run("SELECT 1 FROM sqlite_master WHERE name = 'settings'"))

    def drop_backups(self) -> None:
        with self._file.if_writable():
            for table in ("shots", "signatures", "settings"):
                self._run(f"DROP TABLE IF EXISTS {table}")

    def add(self, path: str, stat: os.stat_result, version: str, digest: str | None) -> None:
        """Note a file's version. `digest` is None for a file that was passed over, or taken in as pieces."""
        # Its shots follow it here, so it must not be taken for known if it is moved back.
        if earlier := self.earlier_path(path, stat):
            self._run(f"UPDATE files SET version = '0' WHERE {_FILE}", *_key(earlier))
        values = (*_key(path), version, str(stat.st_ino), digest is not None, digest)
        self._run("REPLACE INTO files (folder, name, version, inode, taken, digest) VALUES (?, ?, ?, ?, ?, ?)", *values)

    def pass_over(self, path: str, digest: str) -> None:
        with self._file.if_writable():
            self._run(f"UPDATE pieces SET digest = NULL WHERE {_FILE} AND digest = ?", *_key(path), digest)
            self._run(f"UPDATE files SET taken = 0 WHERE {_FILE}", *_key(path))

    # Files with many shots

    def marks(self, path: str) -> dict[bytes, str]:
        """The mark of each piece that was in a file when it was last read, by its `piece_key`."""
        return dict(self._run(f"SELECT key, mark FROM pieces WHERE {_FILE} AND state IS NULL", *_key(path)))

    def add_piece(self, path: str, key: bytes, mark: str, digest: str) -> None:
        values = (*_key(path), key, mark, digest)
        self._run("REPLACE INTO pieces (folder, name, key, mark, digest) VALUES (?, ?, ?, ?, ?)", *values)

    def lose_piece(self, path: str, key: bytes, state: Literal["deleted", "absent"]) -> None:
        self._run(f"UPDATE pieces SET state = ? WHERE {_FILE} AND key = ?", state, *_key(path), key)

    def is_absent(self, path: str, key: bytes) -> bool:
        return self._run(f"SELECT state FROM pieces WHERE {_FILE} AND key = ?", *_key(path), key) == [("absent",)]

    def change_count(self, path: str) -> int | None:
        rows = self._run(f"SELECT count FROM change_counts WHERE {_FILE}", *_key(path))
        return rows[0][0] if rows else None

    def note_change_count(self, path: str, count: int | None) -> None:
        self._run("REPLACE INTO change_counts VALUES (?, ?, ?)", *_key(path), count)

    # Reading files again

    def _read_again(self, folder: bytes, name: bytes, digest: str | None) -> None:
        self._run(f"UPDATE pieces SET mark = '' WHERE {_FILE} AND digest = ?", folder, name, digest)
        self._run(f"UPDATE files SET state = 'stale' WHERE {_FILE} AND state IS NULL", folder, name)
        self.rescan_requests += 1

    def note_copy(self, path: str, digest: str, originals: Iterable[str], is_only_a_copy: bool) -> None:
        """Note which `originals` a file or one of its pieces is a copy of. There may be none."""
        with self._file.if_writable():
            self._run(f"DELETE FROM copies WHERE {_FILE} AND digest = ?", *_key(path), digest)
            for original in originals:
                values = (original, *_key(path), digest, is_only_a_copy)
                self._run("INSERT INTO copies VALUES (?, ?, ?, ?, ?, NULL)", *values)

    def is_copy(self, path: str) -> bool:
        return bool(self._run(f"SELECT 1 FROM copies WHERE {_FILE} LIMIT 1", *_key(path)))

    def note_name_reused(self, original: str) -> None:
        """Note that a file now holds other shots. Its copies may be all that is left of the earlier ones."""
        with self._file.if_writable():
            self._run("UPDATE copies SET is_only_a_copy = 0 WHERE original = ?", original)

    def release_copies(self, original: str, wait: float) -> None:
        """Have a file's copies read again in `wait` seconds. Its shots move to one if it stays away."""
        with self._file.if_writable():
            self._run("UPDATE copies SET due = ? WHERE original = ?", time.time() + wait, printable(original))

    def read_released_copies(self) -> None:
        """Mark the copies whose wait is over to be read. Call it once all arrivals are stored."""
        if due := self._run("SELECT folder, name, digest FROM copies WHERE due <= ?", time.time()):
            with self._file.if_writable():
                for copy in due:
                    self._read_again(*copy)
                    self._run(f"UPDATE copies SET due = NULL WHERE {_FILE} AND digest = ?", *copy)

    def vanished(self, folder: str, names: Iterable[bytes], wait: float) -> None:
        for name in names:
            key = (os.fsencode(folder), name)
            self._run(f"UPDATE files SET state = 'gone' WHERE {_FILE}", *key)
            self._run(f"UPDATE pieces SET mark = '' WHERE {_FILE}", *key)
            # Copies that an earlier release took in are known only by their bytes.
            same_bytes = f"state IS NULL AND digest = (SELECT digest FROM files WHERE {_FILE})"
            as_copies = f"SELECT ?, folder, name, digest, 0, NULL FROM files WHERE {same_bytes}"
            self._run(f"INSERT OR IGNORE INTO copies {as_copies}", _source(*key), *key)
            self.release_copies(_source(*key), wait)

    def keep_only(self, stored: Container[tuple[str, str | int]]) -> int:
        """Have the files read again that are not among these sources with their digests or sizes. Returns how many.

        A copy is left out while its original is there, since whichever came first would be taken for the original.
        """
        copies = self._run("SELECT folder, name, digest, original FROM copies WHERE is_only_a_copy")
        needless = {
            (folder, name, digest) for folder, name, digest, original in copies if os.path.lexists(path_of(original))
        }
        whole = self._run("SELECT folder, name, digest, version FROM files WHERE taken AND state IS NOT 'stale'")
        pieces = self._run("SELECT folder, name, digest, '' FROM pieces WHERE digest NOT NULL AND state IS NULL")
        lacking = set()
        with self._file.if_writable():
            for folder, name, digest, version in whole + pieces:
                # Release 0.1 noted no digest.
                is_stored = (_source(folder, name), digest or int(version.partition(":")[0])) in stored
                if not is_stored and (folder, name, digest) not in needless:
                    if self._run(f"SELECT 1 FROM files WHERE {_FILE} AND state IS NULL", folder, name):
                        lacking.add((folder, name))
                    self._read_again(folder, name, digest)
                    # One that is away must not be taken for known when it comes back.
                    self._run(f"UPDATE files SET version = '0' WHERE {_FILE} AND state = 'gone'", folder, name)
        return len(lacking)

    def close(self) -> None:
        self._file.close()
