"""Putting a watched file's bytes into the spool, with the settings that they are to keep."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flashd.core.arrival import Arrival
from flashd.core.digest import digest_of
from flashd.intake.file_index import FileIndex
from flashd.intake.spool import Spool
from flashd.settings.config import Config, Watch
from flashd.settings.file_settings import FileSettings, settings_of_files
from flashd.settings.statement import as_text


class NotReadable(Exception):
    """The file cannot be read just now. The message says why."""


@contextmanager
def as_not_readable() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NotReadable(error.strerror or str(error)) from None


class FileSpooler:
    """Spools one folder's files. `config` gives the configuration that is in force."""

    def __init__(self, watch: Watch, spool: Spool, index: FileIndex, config: Callable[[], Config]) -> None:
        self._watch = watch
        self._config = config
        self._spool = spool
        self.index = index
        # Seconds for a file that was moved away to be seen, and to settle, in its new place.
        self.move_wait = 2 * watch.settle

    def settings(self, path: str) -> FileSettings:
        """A new shot's settings, with the folder's description as it is now, before any wait."""
        return settings_of_files(self._config(), Path(path).parent)

    def put(self, path: str, found: os.stat_result, content: bytes, settings: FileSettings, **more: Any) -> str:
        """Spool the content, and return its digest. `more` are further fields of its `Arrival`."""
        digest = digest_of(content)
        watch = self._watch
        arrival = Arrival(
            route="file",
            source=path,
            origin=watch.path,
            modified=found.st_mtime,
            received=time.time(),
            sample=watch.sample,
            earlier_source=self.index.earlier_path(path, found),
            settings=settings.configured.text(),
            description=as_text(settings.description),
            **more,
        )
        self._spool.put(arrival, content)
        return digest

    def put_deletion(self, path: str, found: os.stat_result, piece: str) -> None:
        self.put(path, found, b"", self.settings(path), piece=piece, is_deletion=True)
