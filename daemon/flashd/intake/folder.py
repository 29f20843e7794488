"""Watching one folder. A file is taken in once it has stopped changing; it is never changed, moved or deleted."""

import os
import re
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from flashd.core.rig_files import is_side_file
from flashd.core.status import Status
from flashd.intake.file_index import FileIndex, version_at
from flashd.intake.file_reader import FileReader
from flashd.intake.file_spooler import FileSpooler, NotReadable
from flashd.intake.folder_events import FolderEvents
from flashd.intake.spool import Spool
from flashd.measure.find_shots import is_transient
from flashd.measure.recognition import reading_order
from flashd.settings.config import Config, Watch
from flashd.settings.file_settings import nearest_watch, warn_of_description_above

_LONGEST_HELD_OPEN = 10.0  # seconds; some programs never close a finished file
_UNREADABLE_AFTER = 30.0  # seconds for which a file may be locked before that is reported
_POLL = 1.0  # seconds
# The wait between scans is at least this many times what a scan costs, so that a huge folder cannot eat the CPU.
_EVENT_IDLE_RATIO, _POLL_IDLE_RATIO = 200, 10


class FolderWatcher:
    """Watches one folder. `config` gives the configuration that is in force.

    `own_paths` are flashd's state and database, which may lie in the watched folder and are left alone.
    """

    def __init__(
        self,
        watch: Watch,
        spool: Spool,
        index: FileIndex,
        status: Status,
        own_paths: tuple[Path, ...],
        config: Callable[[], Config],
    ) -> None:
        self._config = config
        self._folder = config().folder_of(watch)
        self._watch = watch
        self._index = index
        self._status = status
        # SQLite's journals, the lock and the backups are named after the database.
        self._own = re.compile(
            "|".join(
                re.escape(str(path)) + (r"($|[\\/])" if path.is_dir() else r"($|-wal$|-shm$|-journal$|\.)")
                for path in own_paths
            )
        )
        self._spool = spool
        self._spooler = FileSpooler(watch, spool, index, config)
        self._reader = FileReader(self._spooler, watch.settle)
        self._rescan_requests = index.rescan_requests
        self.wake = threading.Event()
        self._events = FolderEvents(self.wake)
        self._changing: dict[str, tuple[str, float]] = {}
        self._to_follow: set[str] = set()
        self._problems: dict[str, str] = {}
        self._identity: tuple[int, int] | None = None
        self._next_scan = 0.0
        self._polling = watch.polling

    def run(self, stop: threading.Event) -> None:
        warn_of_description_above(self._config(), self._watch)
        try:
            while not stop.is_set():
                self.wake.clear()
                self.step(stop)
                self.wake.wait(min(0.05 if self._changing else 1.0, max(self._next_scan - time.monotonic(), 0.0)))
        finally:
            self._events.stop()

    def step(self, stop: threading.Event) -> None:
        name = f"folder {self._folder}"
        try:
            self._attach()
            self._check_folder(stop)
        except (OSError, sqlite3.Error) as error:
            self._status.report(name, False, f"{getattr(error, 'strerror', None) or error}; trying again")
            self._events.stop()
            self._identity = None
            self._next_scan = time.monotonic() + _POLL
            stop.wait(_POLL)
            return
        fine = "polling" if self._polling else "watching"
        self._status.report(name, not self._problems, next(iter(self._problems.values()), fine))

    def _attach(self) -> None:
        """Start an observer if there is none, or if the folder was made anew or remounted."""
        found = self._folder.stat()
        if (found.st_dev, found.st_ino) != self._identity or not (self._polling or self._events.running):
            self._identity = (found.st_dev, found.st_ino)
            self._next_scan = 0.0
            self._polling = self._watch.polling or not self._events.start(self._folder, self._watch.recursive)

    def _check_folder(self, stop: threading.Event) -> None:
        hints, rescan = self._events.take()
        if rescan or self._rescan_requests != self._index.rescan_requests or time.monotonic() >= self._next_scan:
            started = time.thread_time()
            self._rescan_requests = self._index.rescan_requests
            hints.update(self._scan())
            rest = (_POLL_IDLE_RATIO if self._polling else _EVENT_IDLE_RATIO) * (time.thread_time() - started)
            usual = _POLL if self._polling and "rescan" not in self._watch.model_fields_set else self._watch.rescan
            self._next_scan = time.monotonic() + max(usual, rest)
        for path in sorted(filter(self._is_to_be_read, hints), key=reading_order):
            self._changing.setdefault(path, ("", 0.0))
        for path, (_, since) in list(self._changing.items()):
            if stop.is_set():
                return
            if path in hints or time.monotonic() - since >= self._reader.settle_time_of(path):
                self._check_file(path)
        self._to_follow = self._reader.follow(self._to_follow & self._changing.keys())
        while not (self._spool.is_backed_up or stop.is_set()):
            if not self._reader.pieces.take_from_backlog():
                break

    def _is_watched(self, path: str) -> bool:
        *folders, name = path[len(str(self._folder)) :].split(os.sep)  # noqa: PTH206
        return not (is_transient(name) or any(each.startswith(".") for each in folders) or self._own.match(path))

    def _is_to_be_read(self, path: str) -> bool:
        """A file in a folder that has a nearer watch is left to that one."""
        if is_side_file(path) or not self._is_watched(path):
            return False
        nearest = nearest_watch(self._config(), Path(path).parent)
        return nearest is not None and (nearest.path, nearest.recursive) == (self._watch.path, self._watch.recursive)

    def _scan(self) -> list[str]:
        """The files that are not as the index has them. Those that have gone are noted there."""
        listed: set[str] = set()
        changed = list(self._changed_in(str(self._folder), listed))
        in_any_case = {each.lower() for each in listed}
        for folder in set(self._index.folders()) - listed:
            # After a change of case alone, Windows still finds a folder under its old name.
            has_gone = folder.lower() in in_any_case or not os.path.isdir(folder)  # noqa: PTH112
            if has_gone and Path(folder).is_relative_to(self._folder):
                self._index.vanished(folder, self._index.versions_in(folder), self._spooler.move_wait)
        return changed

    def _changed_in(self, folder: str, listed: set[str]) -> Iterator[str]:
        """The changed files in and below this folder. Each folder that is listed is added to `listed`."""
        known = self._index.versions_in(folder)
        below = []
        with os.scandir(folder) as entries:
            for entry in entries:
                try:
                    if entry.is_dir(follow_symlinks=False):
                        below.append(entry.path)
                    elif is_side_file(entry.name):
                        continue
                    elif known.pop(os.fsencode(entry.name), None) != version_at(entry.path):
                        yield entry.path
                except OSError:
                    continue
        listed.add(folder)
        self._index.vanished(folder, known, self._spooler.move_wait)
        if not self._watch.recursive:
            return
        for path in filter(self._is_watched, below):
            try:
                yield from self._changed_in(path, listed)
                self._problems.pop(path, None)
            except (FileNotFoundError, NotADirectoryError):
                self._problems.pop(path, None)
            except OSError as error:
                self._problems[path] = f"{path} cannot be listed: {error.strerror}"

    def _check_file(self, path: str) -> None:
        seen, since = self._changing[path]
        try:
            version = version_at(path)
        except OSError:
            version = None
        waited = time.monotonic() - since
        if version and not self._index.has(path, version):
            if version != seen:
                self._changing[path] = (version, time.monotonic())
                self._to_follow.add(path)
                return
            if waited < self._reader.settle_time_of(path) or (
                self._events.is_open(path) and waited < _LONGEST_HELD_OPEN
            ):
                return
            if not self._take(path, version, waited):
                return
        del self._changing[path]
        self._problems.pop(path, None)

    def _take(self, path: str, version: str, waited: float) -> bool:
        try:
            return self._reader.take(path, version)
        except NotReadable as error:
            # Windows locks a file while it is written, so this is usual for a while.
            if waited > _UNREADABLE_AFTER:
                self._problems[path] = f"{path} cannot be read: {error}"
            return False
