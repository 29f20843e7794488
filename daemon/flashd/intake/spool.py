"""The spool: raw records made durable on the local disk, before any database or analysis is involved.

An entry is one file: a line of JSON, then the bytes. It is written as `.open`, and renamed once it is synced.
"""

import json
import os
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from flashd.core.arrival import Arrival

_OPEN, _READY = ".open", ".ready"


def sync_folder(folder: Path) -> None:
    """Makes a rename durable. Windows cannot open a folder, and journals the rename by itself."""
    with suppress(PermissionError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_entry(path: Path) -> tuple[Arrival, bytes]:
    with path.open("rb") as file:
        return Arrival(**json.loads(file.readline())), file.read()


class Writer:
    """Appends reach the operating system at once, and so survive a kill. What a full disk refuses waits in memory."""

    def __init__(self, spool: "Spool", path: Path, arrival: Arrival) -> None:
        self._spool, self._path = spool, path
        self._unwritten = deque([memoryview(json.dumps(asdict(arrival)).encode() + b"\n")])

    def append(self, content: bytes) -> None:
        self._unwritten.append(memoryview(content))
        self._write(sync=False)

    def _write(self, sync: bool) -> None:
        with self._path.open("ab", buffering=0) as file:
            while self._unwritten:
                self._unwritten[0] = self._unwritten[0][file.write(self._unwritten[0]) :]
                if not self._unwritten[0]:
                    self._unwritten.popleft()
            if sync:
                os.fsync(file.fileno())

    def content(self) -> bytes:
        self._write(sync=False)
        return read_entry(self._path)[1]

    def commit(self) -> None:
        self._write(sync=True)
        self._spool.admit(self._path)

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)


class Spool:
    def __init__(self, folder: Path, arrived: threading.Event) -> None:
        self._folder, self._arrived = folder, arrived
        self._lock = threading.Lock()
        self._last = 0
        folder.mkdir(parents=True, exist_ok=True)
        self._ready = deque(sorted(folder.glob(f"*{_READY}")))
        for path in sorted(folder.glob(f"*{_OPEN}")):
            self._recover(path)

    def _recover(self, path: Path) -> None:
        """An interrupted stream is a partial shot. An interrupted copy of a file is dropped: the file is read again."""
        with suppress(ValueError, TypeError):
            arrival, content = read_entry(path)
            if arrival.route == "stream" and content:
                self.admit(path)
        path.unlink(missing_ok=True)

    def __len__(self) -> int:
        return len(self._ready)

    def open(self, arrival: Arrival) -> Writer:
        with self._lock:
            self._last = max(self._last + 1, time.time_ns())
            return Writer(self, self._folder / f"{self._last:020d}{_OPEN}", arrival)

    def put(self, arrival: Arrival, content: bytes) -> None:
        writer = self.open(arrival)
        try:
            writer.append(content)
            writer.commit()
        except OSError:
            writer.discard()
            raise

    def admit(self, path: Path) -> None:
        self._ready.append(path.replace(path.with_suffix(_READY)))
        self._arrived.set()
        sync_folder(self._folder)

    def oldest(self) -> Path | None:
        return self._ready[0] if self._ready else None

    def done(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        self._ready.remove(path)

    def set_aside(self, path: Path) -> Path:
        """For an entry that can be neither read nor stored. It is kept for a person to look at."""
        kept = self._folder.with_name("set-aside")
        kept.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            path.replace(kept / path.name)
        self._ready.remove(path)
        return kept / path.name
