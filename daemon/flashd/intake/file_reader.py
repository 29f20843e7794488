"""When a watched file may be opened, and how it is then taken in: whole, in pieces, or not at all."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flashd.core import registry
from flashd.core.rig_files import read_shared, state_of
from flashd.intake.file_index import version_at
from flashd.intake.file_spooler import FileSpooler, NotReadable, as_not_readable
from flashd.intake.piece_reader import DoesNotSplit, PieceReader, change_count, is_transactional
from flashd.measure.recognition import reading_order
from flashd.record import NotAShot, RecordError
from flashd.settings.folder_sample import is_description

_log = logging.getLogger(__name__)
_LONGEST_SETTLE_TIME = 60.0  # seconds


def _adapter_of(path: str) -> Any:
    with as_not_readable():
        return registry.adapter_of(Path(path))


class FileReader:
    def __init__(self, spooler: FileSpooler, settle: float) -> None:
        self._spooler = spooler
        self._index = spooler.index
        self._settle = settle
        self.pieces = PieceReader(spooler)
        # By path, the adapter of each database, or None for a file that is only named like one.
        self._databases: dict[str, Any] = {}
        self._settle_times: dict[str, float] = {}

    def settle_time_of(self, path: str) -> float:
        """The seconds for which a file must not change before it is opened.

        They double each time that it proves unrelated, so that another program's log is soon left alone.
        """
        return self._settle_times.get(path, self._settle)

    def _database_adapter(self, path: str) -> Any:
        """The adapter of an unsettled file, if it is a database.

        The file is opened once for that, and only if it is named like a database or was one before.
        """
        by_name = registry.adapters().get(registry.identify(Path(path).name, b"") or "")
        if by_name:
            return by_name if is_transactional(by_name) else None
        if path not in self._databases and (
            path.lower().endswith(registry.SQLITE_ENDINGS) or self._index.change_count(path)
        ):
            if not state_of(path).st_size:
                return None
            adapter = _adapter_of(path)
            self._databases[path] = adapter if is_transactional(adapter) else None
        return self._databases.get(path)

    def follow(self, paths: Iterable[str]) -> set[str]:
        """Take the new shots of files that are written in transactions, which need not settle first.

        Returns those that cannot be read just now. A database goes before its backups, and so becomes the original.
        """
        unready = set()
        databases = []
        for path in paths:
            try:
                adapter = self._database_adapter(path)
                count = change_count(adapter, path) if hasattr(adapter, "change_count") else 0
                if adapter is not None and count is not None:
                    databases.append((reading_order(path, count), path, adapter))
            except (NotReadable, OSError):
                unready.add(path)
            except (DoesNotSplit, RecordError):
                continue
        for _, path, adapter in sorted(databases):
            try:
                self.pieces.take(adapter, path, Path(path).stat())
            except (NotReadable, FileNotFoundError):
                unready.add(path)
            except (DoesNotSplit, RecordError) as error:
                _log.debug("%s does not split as yet: %s", path, error)
                self.pieces.forget(path)
        return unready

    def _splits(self, adapter: Any, path: str, found: os.stat_result) -> bool:
        try:
            return hasattr(adapter, "pieces_of") and self.pieces.take(adapter, path, found)
        except DoesNotSplit as error:
            _log.warning("%s does not split: %s", path, error)
            return False

    def _whole_content(self, path: str, found: os.stat_result) -> bytes | None:
        """The file's bytes, or None if it was taken in pieces. Raises NotAShot for an unrelated one."""
        if not is_description(Path(path).name):
            adapter = _adapter_of(path)
            if is_transactional(adapter):
                self._databases[path] = adapter
            if adapter is None:
                raise registry.UnrelatedFile
            if self._splits(adapter, path, found):
                return None
        registry.check_size(found.st_size)
        with as_not_readable():
            return read_shared(path, found.st_size)

    def take(self, path: str, version: str) -> bool:
        """Spool a file that has settled in this version. False while some of its shots are still waiting."""
        with as_not_readable():
            found = Path(path).stat()
        if self.pieces.has_backlog(path, found):
            return False
        settle_time = self._settle
        refusal = None
        try:
            content = self._whole_content(path, found)
        except NotAShot:
            content = None
            settle_time = max(min(2 * self.settle_time_of(path), _LONGEST_SETTLE_TIME), self._settle)
            if path in self._databases:
                self._databases[path] = None
        except RecordError as error:
            content = b""
            refusal = str(error)
        if self.pieces.has_backlog(path, found):
            return False
        self.pieces.forget(path)
        with as_not_readable():
            if version_at(path) != version:
                raise NotReadable("it is being written")
        if settle_time == self._settle:
            self._settle_times.pop(path, None)
        else:
            self._settle_times[path] = settle_time
        if content is None:
            self._index.add(path, found, version, None)
            return True
        settings = self._spooler.settings(path)
        # The pipeline adds to a file's entry in the index, so it must not get there first.
        with self._index.lock:
            self._index.add(path, found, version, self._spooler.put(path, found, content, settings, refusal=refusal))
        return True
