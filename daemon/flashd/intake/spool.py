"""The spool: raw records made durable on the local disk, before any database or analysis is involved.

An entry is one file: a line of JSON, then the bytes. It is written as `.open`, and renamed once it is synced.
"""

import io
import json
import logging
import os
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO

from flashd.core.arrival import Arrival
from flashd.settings.folder_sample import is_description

_log = logging.getLogger(__name__)
_OPEN, _READY = ".open", ".ready"
MOST_HELD = 64  # entries that may wait in memory while the disk is full


def sync_folder(folder: Path) -> None:
    """Make a rename in this folder durable. Windows cannot open a folder, and journals the rename by itself."""
    with suppress(PermissionError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _read_arrival(file: IO[bytes]) -> Arrival:
    return Arrival(**json.loads(file.readline()))


def _arrival_of(entry: Path) -> Arrival:
    with entry.open("rb") as file:
        return _read_arrival(file)


def read_entry(entry: "Path | Writer") -> tuple[Arrival, bytes]:
    with entry.open("rb") if isinstance(entry, Path) else io.BytesIO(entry.everything()) as file:
        return _read_arrival(file), file.read()


class Writer:
    """Writes one entry. Appends reach the operating system at once, and so survive a kill.

    What a full disk refuses waits in memory. The file stays open, so that its content is not lost if the state folder
    is deleted.
    """

    def __init__(self, path: Path, arrival: Arrival) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._file: io.FileIO | None = None
        self._unwritten = deque([memoryview(json.dumps(asdict(arrival)).encode() + b"\n")])

    def append(self, content: bytes) -> None:
        self._unwritten.append(memoryview(content))
        self._write()

    def everything(self) -> bytes:
        with self._lock:
            if self._file:
                self._file.seek(0)
            return b"".join([self._file.readall() if self._file else b"", *self._unwritten])

    def _write(self) -> io.FileIO:
        with self._lock:
            if self._file and not os.fstat(self._file.fileno()).st_nlink:
                self._unwritten = deque([memoryview(self.everything())])
                self._file.close()
                self._file = None
            if not self._file:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = io.FileIO(self.path, "a+")
            while self._unwritten:
                self._unwritten[0] = self._unwritten[0][self._file.write(self._unwritten[0]) :]
                if not self._unwritten[0]:
                    self._unwritten.popleft()
            return self._file

    def finish(self) -> None:
        with self._lock:
            os.fsync(self._write().fileno())
            self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def discard(self) -> None:
        self.close()
        with suppress(OSError):
            self.path.unlink()


class Spool:
    """The queue of entries. Those that the disk refuses are `held` in memory, and go to the database from there.

    `lost` counts the entries that could not be saved. The pipeline sets `is_backed_up` while it has work in hand.
    """

    def __init__(self, folder: Path, arrived: threading.Event) -> None:
        self._folder = folder
        self._arrived = arrived
        self._lock = threading.Lock()
        self._last = self.lost = 0
        self.is_writable = True
        self.is_backed_up = False
        self.held: deque[Writer] = deque()
        folder.mkdir(parents=True, exist_ok=True)
        self._ready = deque(sorted(folder.glob(f"*{_READY}")))
        for path in sorted(folder.glob(f"*{_OPEN}")):
            self._recover(path)

    def _recover(self, path: Path) -> None:
        """Admit an interrupted stream as a partial shot. Drop an interrupted copy of a file, which is read again."""
        with suppress(ValueError, TypeError):
            arrival, content = read_entry(path)
            if arrival.route == "stream" and content:
                self._admit_stream(path)
                return
        path.unlink(missing_ok=True)

    def __len__(self) -> int:
        return len(self._ready) + len(self.held)

    def open(self, arrival: Arrival) -> Writer:
        with self._lock:
            self._last = max(self._last + 1, time.time_ns())
            return Writer(self._folder / f"{self._last:020d}{_OPEN}", arrival)

    def put(self, arrival: Arrival, content: bytes) -> None:
        """Add an entry that can be read again from its source. Raises OSError if the disk refuses it."""
        writer = self.open(arrival)
        try:
            writer.append(content)
            writer.finish()
            self._admit(writer.path.replace(writer.path.with_suffix(_READY)))
        except OSError:
            writer.discard()
            raise

    def commit(self, writer: Writer) -> None:
        """Add an entry that has no other copy. If the disk refuses it, it is held and OSError is raised."""
        try:
            writer.finish()
        except OSError:
            self.is_writable = False
            if len(self.held) < MOST_HELD:
                self.held.append(writer)
                self._arrived.set()
            else:
                writer.discard()
                self.lose("the state folder cannot be written, and the queue in memory is full")
            raise
        self._admit_stream(writer.path)

    def write_held(self) -> None:
        """Write the held entries that the disk now takes, which makes them safe from a kill again."""
        with suppress(OSError):
            while self.held:
                self.held[0].finish()
                self._admit_stream(self.held.popleft().path)

    def lose(self, cause: str) -> None:
        self.lost += 1
        _log.error("a record is lost, unless it is a file that is still in its folder: %s", cause)

    def _admit_stream(self, path: Path) -> None:
        """Queue a stream's entry, under its first name if a virus scanner keeps it from being renamed."""
        try:
            path = path.replace(path.with_suffix(_READY))
        except OSError as error:
            _log.warning("%s cannot be renamed (%s), and is stored as it is", path, error.strerror)
        self._admit(path)

    def _admit(self, path: Path) -> None:
        self._ready.append(path)
        self.is_writable = True
        self._arrived.set()
        sync_folder(self._folder)

    def oldest(self) -> Path | Writer | None:
        """The next entry to store. Those that are only in memory go first."""
        if self.held:
            return self.held[0]
        return self._ready[0] if self._ready else None

    def oldest_that_may_overtake(self, slow: Path | Writer) -> Path | Writer | None:
        """The oldest entry that may be stored before a slow one.

        That excludes a later state of the same file, a description that may bear on it, and what may be a copy of it.
        """
        if isinstance(slow, Writer):
            return None
        if self.held:
            return self.held[0]
        try:
            sources = {_arrival_of(slow).source}
            size = slow.stat().st_size
            for entry in self._ready.copy():
                arrival = _arrival_of(entry)
                is_same_file = arrival.source in sources or arrival.earlier_source in sources
                if not (is_same_file or is_description(arrival.name) or entry.stat().st_size > size / 2):
                    return entry
                sources.add(arrival.source)
        except (OSError, ValueError, TypeError):
            # A damaged entry is dealt with in its turn.
            return None
        return None

    def done(self, entry: Path | Writer) -> None:
        if isinstance(entry, Writer):
            self.held.remove(entry)
            entry.discard()
        else:
            entry.unlink(missing_ok=True)
            self._ready.remove(entry)

    def set_aside(self, entry: Path | Writer) -> Path:
        """Move an entry that can be neither read nor stored to where a person can look at it. Returns that path."""
        kept = self._folder.with_name("set-aside") / (entry if isinstance(entry, Path) else entry.path).name
        kept.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(entry, Writer):
            kept.write_bytes(entry.everything())
        else:
            entry.replace(kept)
        self.done(entry)
        return kept
