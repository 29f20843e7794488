"""Copying a watched file into the spool: whole, or just its new shots where its adapter can split it."""

import hashlib
import logging
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from flashd.core import registry
from flashd.core.arrival import Arrival
from flashd.intake.file_index import FileIndex, piece_key, version_of
from flashd.intake.spool import Spool
from flashd.measure.restating import with_description
from flashd.record import HEAD_BYTES, Piece, RecordError
from flashd.settings.config import Watch
from flashd.settings.folder_sample import describe, is_description
from flashd.settings.kept import read_kept

_log = logging.getLogger(__name__)


class Unready(Exception):
    """The file cannot be read just now. The message says why."""


def _adapter_of(path: str) -> Any:
    try:
        with Path(path).open("rb") as file:
            return registry.adapters().get(registry.identify(Path(path).name, file.read(HEAD_BYTES)) or "")
    except OSError as error:
        raise Unready(error.strerror) from None


class _DoesNotSplit(Exception):
    """The adapter has failed on the file."""


@contextmanager
def _asking_adapter() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unready(error.strerror or str(error)) from None
    except Exception as error:
        raise _DoesNotSplit(repr(error)) from None


def _change_count(adapter: Any, path: str) -> int | None:
    with _asking_adapter():
        return adapter.change_count(Path(path)) if hasattr(adapter, "change_count") else None


def _pieces(adapter: Any, path: str, marks: Mapping[bytes, str]) -> Generator[tuple[Piece, bytes | None], None, None]:
    """Every piece, with its bytes if its mark is new."""
    with _asking_adapter():
        for piece in adapter.pieces_of(Path(path)):
            yield piece, None if marks.get(piece_key(piece.key)) == piece.mark else piece.extract()


class FileReader:
    """`kept` gives the text of the configured settings that new shots are to keep."""

    def __init__(self, folder: Path, watch: Watch, spool: Spool, index: FileIndex, kept: Callable[[], str]) -> None:
        self._folder, self._watch, self._spool, self._index, self._kept = folder, watch, spool, index, kept
        # Seconds for a file that was moved away to be seen, and to settle, in its new place.
        self.time_to_turn_up = 2 * watch.settle

    def _settings(self, path: str) -> str:
        """With the folder's description as it is now, since a record may wait long for the database."""
        described = describe(Path(path).parent, self._folder)
        return read_kept(self._kept()).in_folder(described).text() if described else self._kept()

    def _put(self, path: str, found: os.stat_result, content: bytes, settings: str, **more: Any) -> str:
        digest, watch = hashlib.sha256(content).hexdigest(), self._watch
        if first := self._index.settings_of(path, digest):
            settings = with_description(read_kept(first), read_kept(settings).folder).text()
        facts = (found.st_mtime, time.time(), watch.sample, self._index.earlier_path(path, found))
        self._spool.put(
            Arrival("file", path, watch.path, *facts, settings=settings, is_described=True, **more), content
        )
        return digest

    def _take_pieces(self, adapter: Any, path: str, found: os.stat_result, unsettled: bool = False) -> bool:
        """False if the file does not split. It is then taken whole, and reading it will say what is wrong."""
        if not hasattr(adapter, "pieces_of"):
            return False
        marks, listed, settings = self._index.marks(path), set[bytes](), None
        try:
            count = _change_count(adapter, path)
            with closing(_pieces(adapter, path, marks)) as pieces:
                for piece, content in pieces:
                    listed.add(key := piece_key(piece.key))
                    if content is not None:
                        settings = settings or self._settings(path)
                        with self._index.lock:
                            digest = self._put(path, found, content, settings, piece=piece.key)
                            self._index.add_piece(path, key, piece.mark, digest)
            if _change_count(adapter, path) != count:
                raise Unready("it is being written")
        except _DoesNotSplit as error:
            _log.log(logging.DEBUG if unsettled else logging.WARNING, "%s does not split: %s", path, error)
            return False
        self._account_for_missing(path, found, set(marks), listed, count)
        return bool(listed)

    def _account_for_missing(
        self, path: str, found: os.stat_result, before: set[bytes], listed: set[bytes], count: int | None
    ) -> None:
        """Shots that a file has lost were deleted only if it is a later state of the same database.

        An older backup has had fewer changes, and another database has none of the same shots.
        """
        known_as = path
        if not before and (renamed_from := self._index.earlier_path(path, found)):
            known_as, before = renamed_from, set(self._index.marks(renamed_from))
        last_count = self._index.change_count(known_as)
        is_later = count is not None and last_count is not None and count > last_count
        is_same_database = bool(listed & before) or (not listed and known_as == path)
        for key in sorted(before - listed):
            if is_later and is_same_database:
                self._put(path, found, b"", self._kept(), piece=key.decode(), is_deletion=True)
                self._index.lose_piece(known_as, key, "deleted")
            else:
                self._index.lose_piece(known_as, key, "absent")
                self._index.release_copies(known_as, self.time_to_turn_up)
        if count is not None:
            self._index.note_change_count(path, count)

    def follow(self, paths: Iterable[str]) -> set[str]:
        """Take the new shots of files that are written in transactions, which need not settle first.

        Returns those that cannot be read just now. A database goes before its backups, and so becomes the original.
        """
        unready, databases = set(), []
        for path in paths:
            try:
                # Opening a file hides that its writer still has it open, so one whose name tells enough is left alone.
                by_name = registry.adapters().get(registry.identify(Path(path).name, b"") or "")
                adapter = by_name if by_name or path.lower().endswith(".txt") else _adapter_of(path)
                if getattr(adapter, "TRANSACTIONAL", False):
                    databases.append((-(_change_count(adapter, path) or 0), len(path), path, adapter))
            except Unready:
                unready.add(path)
            except _DoesNotSplit:
                continue
        for *_, path, adapter in sorted(databases):
            try:
                self._take_pieces(adapter, path, Path(path).stat(), unsettled=True)
            except (Unready, FileNotFoundError):
                unready.add(path)
        return unready

    def take(self, path: str, found: os.stat_result) -> None:
        """`found` is the file's state, which must not have changed by the end."""
        content, refusal = b"", None
        if is_description(Path(path).name):
            whole = True
        else:
            adapter = _adapter_of(path)
            whole = adapter is not None and not self._take_pieces(adapter, path, found)
        try:
            if whole:
                registry.check_size(found.st_size)
                with Path(path).open("rb") as file:
                    content = file.read(found.st_size)
            if version_of(Path(path).stat()) != version_of(found):
                raise Unready("it is being written")
        except RecordError as error:
            refusal = str(error)
        except OSError as error:
            raise Unready(error.strerror) from None
        if not whole:
            self._index.add(path, found, None)
            return
        settings = self._settings(path)
        # The pipeline adds to a file's entry in the index, so it must not get there first.
        with self._index.lock:
            self._index.add(path, found, self._put(path, found, content, settings, refusal=refusal))
