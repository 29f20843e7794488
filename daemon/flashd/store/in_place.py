"""Whether a record's own bytes still lie in its file. A name that is there may hold the next specimen's shot by now."""

import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from flashd.core import registry
from flashd.core.digest import digest_of
from flashd.core.rig_files import last_touched, read_shared, state_of
from flashd.core.text import path_of
from flashd.measure.rig_databases import between_commits
from flashd.record import RecordError
from flashd.settings.config import Config
from flashd.settings.file_settings import nearest_watch
from flashd.store import raw_records
from flashd.store.raw_records import AnyRow

_SAME_TIME = 1e-5  # seconds; a file's time is stored to the microsecond
_LONGEST_WAIT = 2.0  # seconds, for a file of many shots to settle


class InPlace:
    """Answers for one moment: each file of many shots is read once. A file is opened only if it has been touched."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._pieces: dict[Path, Collection[str]] = {}

    def holds(self, record: AnyRow) -> bool:
        if record.route != "file":
            return False
        path = path_of(record.source)
        piece = raw_records.piece_of(record)
        try:
            found = state_of(str(path))
            if piece is None and found.st_size != record.size:
                return False
            has_its_time = abs(found.st_mtime - record.modified_at.timestamp()) < _SAME_TIME
            if has_its_time and last_touched(path) <= record.received_at.timestamp():
                return True
            if piece is None:
                # One that is being written is read again soon, and is then told what holds there.
                has_settled = has_its_time or self._time_to_settle(path) <= 0
                return has_settled and digest_of(read_shared(path)) == record.digest
            if path not in self._pieces:
                self._pieces[path] = self._pieces_in(path)
            return piece in self._pieces[path] or record.digest in self._pieces[path]
        except (OSError, ValueError, RecordError):
            return False

    def _time_to_settle(self, path: Path) -> float:
        watch = nearest_watch(self._config, path.parent)
        # A share's clock may be ahead.
        age = abs(time.time() - last_touched(path))
        return (watch.settle if watch else 0.0) - age

    def _pieces_in(self, path: Path) -> Collection[str]:
        """What tells the file's shots from all others. Only a database is read before it has settled."""
        if not path.name.lower().endswith(registry.SQLITE_ENDINGS):
            time.sleep(min(max(self._time_to_settle(path), 0.0), _LONGEST_WAIT))
            if self._time_to_settle(path) > 0:
                return ()
        adapter = registry.adapter_of(path)
        if not hasattr(adapter, "pieces_of"):
            return ()
        return between_commits(lambda: _marks_of_pieces(adapter, path))


def _marks_of_pieces(adapter: Any, path: Path) -> set[str]:
    """A database's keys are unique. In another file the next specimen's shots have the same, so their bytes count."""
    if getattr(adapter, "SHOT_BY_SHOT", False):
        return {piece.key for piece in adapter.pieces_of(path)}
    return {digest_of(piece.extract()) for piece in adapter.pieces_of(path)}
