"""File-system events, as hints of where to look. Nothing relies on them: the folder is rescanned regardless."""

import logging
import os
import threading
from pathlib import Path

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

_log = logging.getLogger(__name__)
_MOST_HINTS = 10_000  # paths; beyond that, the whole folder is scanned instead


class FolderEvents(FileSystemEventHandler):
    def __init__(self, wake: threading.Event) -> None:
        self._wake = wake
        self._lock = threading.Lock()
        self._hints: set[str] = set()
        self._open: set[str] = set()
        self._rescan = False
        self._observer: BaseObserver | None = None

    def on_any_event(self, event: FileSystemEvent) -> None:
        path = os.fsdecode(event.dest_path or event.src_path)
        kind = event.event_type
        with self._lock:
            if kind == "opened" and not event.is_directory and len(self._open) < _MOST_HINTS:
                self._open.add(path)
            elif kind != "modified":
                self._open -= {os.fsdecode(event.src_path)}
            if kind in ("opened", "closed_no_write") or (event.is_directory and kind == "modified"):
                return
            if event.is_directory or len(self._hints) >= _MOST_HINTS:
                self._rescan = True
            else:
                self._hints.add(path)
        self._wake.set()

    def take(self) -> tuple[set[str], bool]:
        """The files that may have changed, and whether the whole folder needs a look."""
        with self._lock:
            taken = (self._hints, self._rescan)
            self._hints = set()
            self._rescan = False
        return taken

    def is_open(self, path: str) -> bool:
        """Whether a program holds the file open. Only Linux tells."""
        return path in self._open

    @property
    def running(self) -> bool:
        return self._observer is not None and all(emitter.is_alive() for emitter in self._observer.emitters)

    def start(self, folder: Path, recursive: bool) -> bool:
        """Start to observe the folder. False if it has to be polled instead."""
        # There watchdog looks at each file that it hears of. Its look at a journal fails the commit that deletes it.
        if os.name == "nt":
            return False
        self.stop()
        observer = Observer()
        try:
            observer.schedule(self, str(folder), recursive=recursive)
            observer.start()
        except OSError as error:
            _log.warning("no events from %s (%s), so it is polled", folder, error)
            return False
        self._observer = observer
        return True

    def stop(self) -> None:
        if self._observer is not None:
            self._observer.stop()
            self._observer.join(5)
        self._observer = None
        self._open.clear()
