"""Taking the new shots out of a file that holds many.

A few are taken at once. The rest are the file's backlog, which is fed to the pipeline whenever that has nothing else
to do. So a campaign of thousands keeps no new shot waiting.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from flashd.core.rig_files import RefusedUnread
from flashd.intake.file_index import piece_key, version_of
from flashd.intake.file_spooler import FileSpooler, NotReadable, as_not_readable
from flashd.record import NotAShot, Piece
from flashd.settings.file_settings import FileSettings

_AT_ONCE = 8  # shots, which take about a second to analyse


class DoesNotSplit(Exception):
    """The adapter has failed on the file. It is then taken whole, and reading it will say what is wrong."""


@contextmanager
def _asking_adapter() -> Iterator[None]:
    try:
        with as_not_readable():
            yield
    except (NotReadable, NotAShot, RefusedUnread):
        raise
    except Exception as error:
        raise DoesNotSplit(repr(error)) from None


def is_transactional(adapter: Any) -> bool:
    return bool(getattr(adapter, "TRANSACTIONAL", False))


def change_count(adapter: Any, path: str) -> int | None:
    with _asking_adapter():
        return adapter.change_count(Path(path)) if hasattr(adapter, "change_count") else None


def _pieces(adapter: Any, path: str) -> Iterator[Piece]:
    with _asking_adapter():
        yield from adapter.pieces_of(Path(path))


class _Backlog(NamedTuple):
    """`version` is the file's when it was listed, and `keys` are those of the pieces that are still to be taken."""

    adapter: Any
    version: str | None
    keys: set[bytes]
    pieces: Iterator[Piece]


class PieceReader:
    def __init__(self, spooler: FileSpooler) -> None:
        self._spooler = spooler
        self._index = spooler.index
        self._backlogs: dict[str, _Backlog] = {}

    def has_backlog(self, path: str, found: os.stat_result) -> bool:
        """Whether shots of this very version of the file are still waiting."""
        return path in self._backlogs and self._backlogs[path].version == version_of(found)

    def _put(self, path: str, found: os.stat_result, piece: Piece, settings: FileSettings) -> None:
        with _asking_adapter():
            content = piece.extract()
        with self._index.lock:
            digest = self._spooler.put(path, found, content, settings, piece=piece.key)
            self._index.add_piece(path, piece_key(piece.key), piece.mark, digest)

    def take(self, adapter: Any, path: str, found: os.stat_result) -> bool:
        """Spool the file's newest changes, ahead of its backlog. Returns whether the file has any pieces."""
        marks = self._index.marks(path)
        count = change_count(adapter, path)
        waiting = self._backlogs[path].keys if path in self._backlogs else set()
        listed: set[bytes] = set()
        postponed: set[bytes] = set()
        taken = 0
        settings = None
        for piece in _pieces(adapter, path):
            listed.add(key := piece_key(piece.key))
            if marks.get(key) == piece.mark:
                continue
            if key in waiting or taken == _AT_ONCE:
                postponed.add(key)
                continue
            settings = settings or self._spooler.settings(path)
            self._put(path, found, piece, settings)
            taken += 1
        if postponed:
            self._backlogs[path] = _Backlog(adapter, version_of(found), postponed, _pieces(adapter, path))
        else:
            self.forget(path)
        if change_count(adapter, path) != count:
            raise NotReadable("it is being written")
        self._account_for_missing(path, found, set(marks), listed, count)
        return bool(listed)

    def _account_for_missing(
        self, path: str, found: os.stat_result, before: set[bytes], listed: set[bytes], count: int | None
    ) -> None:
        """Mark the shots that a file has lost as deleted, or as merely absent.

        They were deleted only if it is a later state of the same database. An older backup has had fewer changes, and
        another database has none of the same shots.
        """
        known_as = path
        if not before and (renamed_from := self._index.earlier_path(path, found)):
            known_as = renamed_from
            before = set(self._index.marks(renamed_from))
        last_count = self._index.change_count(known_as)
        is_later = count is not None and last_count is not None and count > last_count
        is_same_database = bool(listed & before) or (not listed and known_as == path)
        for key in sorted(before - listed):
            if is_later and is_same_database:
                self._spooler.put_deletion(path, found, key.decode())
                self._index.lose_piece(known_as, key, "deleted")
            else:
                self._index.lose_piece(known_as, key, "absent")
                self._index.release_copies(known_as, self._spooler.move_wait)
        if count is not None:
            self._index.note_change_count(path, count)

    def forget(self, path: str) -> None:
        self._backlogs.pop(path, None)

    def take_from_backlog(self) -> bool:
        """Spool a few pieces of the file that has waited longest. False if there are none just now."""
        for path, backlog in list(self._backlogs.items()):
            try:
                found = Path(path).stat()
            except OSError:
                self.forget(path)
                continue
            if self.has_backlog(path, found):
                self._take_some(path, found, backlog)
                return True
            # A database is listed again within moments, and its backups must not overtake it meanwhile.
            if is_transactional(backlog.adapter):
                break
        return False

    def _take_some(self, path: str, found: os.stat_result, backlog: _Backlog) -> None:
        settings = self._spooler.settings(path)
        taken = 0
        # Should anything fail, the file has to be listed anew. What is wrong with it is dealt with then.
        self._backlogs[path] = backlog._replace(version=None)
        try:
            for piece in backlog.pieces:
                if (key := piece_key(piece.key)) in backlog.keys:
                    self._put(path, found, piece, settings)
                    backlog.keys.remove(key)
                    taken += 1
                if taken == _AT_ONCE and backlog.keys:
                    self._backlogs[path] = backlog
                    return
        except NotReadable:
            return
        except (DoesNotSplit, NotAShot, RefusedUnread):
            pass
        self.forget(path)
