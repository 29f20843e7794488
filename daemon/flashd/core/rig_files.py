"""Opening the files of a rig's software without getting in its way.

On Windows a file that Python has open cannot be deleted or renamed, unless the reader has said that it may be.
"""

import io
import os
import sys
from pathlib import Path
from typing import IO, Any

from flashd.record import HEAD_BYTES, RecordError

if sys.platform == "win32":
    from flashd.core import windows_files

    _descriptor = windows_files.descriptor
    _state_of = windows_files.state_of
    _status_changed_at = windows_files.status_changed_at
else:
    _descriptor, _state_of = os.open, os.stat

    def _status_changed_at(path: str) -> float:
        return Path(path).stat().st_ctime


# SQLite commits by deleting its journal, and Access deletes its lock file when the last user leaves.
_SIDE_FILE_ENDINGS = ("-journal", "-wal", "-shm", ".ldb", ".laccdb")


class RefusedUnread(RecordError):
    """A refusal whose cause lies outside the file, so that a copy of its bytes would be of no use."""


def is_side_file(name: str) -> bool:
    """Whether it is the journal or the lock of a database. Such a file is never opened."""
    return name.lower().endswith(_SIDE_FILE_ENDINGS)


def state_of(path: str) -> os.stat_result:
    """A file's kind, size and times as they are now, found without opening it in any way."""
    return _state_of(path)


def side_file_state(database: str | Path, ending: str) -> os.stat_result | None:
    """The state of a database's journal or log, without opening it. None if it is absent or empty."""
    try:
        found = state_of(f"{database}{ending}")
    except OSError:
        return None
    return found if found.st_size else None


def last_touched(path: Path) -> float:
    """When the file was last written, copied or moved, in seconds since the epoch."""
    return max(path.stat().st_mtime, _status_changed_at(str(path)))


def open_shared(path: str | Path) -> IO[bytes]:
    """The file, opened for reading so that others may still write to it, rename it or delete it."""
    if is_side_file(Path(path).name):
        raise PermissionError("the journal or the lock of a database is never opened")
    return open(os.fspath(path), "rb", opener=_descriptor)


def read_shared(path: str | Path, most_bytes: int = -1) -> bytes:
    with open_shared(path) as file:
        return file.read(most_bytes)


def head_of(path: str | Path) -> bytes:
    return read_shared(path, HEAD_BYTES)


class OpenForEachRead(io.RawIOBase):
    """For a library that would hold its file open between one read and the next."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self._position
        elif whence == os.SEEK_END:
            offset += self._path.stat().st_size
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        with open_shared(self._path) as file:
            file.seek(self._position)
            content = file.read(len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


def exists_as_spelled(path: Path, below: Path) -> bool:
    """Whether the path exists in this very case. Windows finds `a.csv` even after it was renamed to `A.csv`."""
    try:
        path.lstat()
        for each in (path, *path.parents)[: len(path.relative_to(below).parts)]:
            ignores_case = os.path.lexists(each.with_name(each.name.swapcase()))
            if ignores_case and each.name not in os.listdir(each.parent):  # noqa: PTH208
                return False
    except (OSError, ValueError):
        return False
    return True
