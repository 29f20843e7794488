"""Copying a watched file into the spool: whole, or just its new shots where its adapter can split it."""

import hashlib
import logging
import os
import time
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from flashd.core import registry
from flashd.core.arrival import Arrival
from flashd.intake.file_index import FileIndex, version_of
from flashd.intake.spool import Spool
from flashd.record import HEAD_BYTES, Piece, RecordError
from flashd.settings.config import Watch
from flashd.settings.folder_sample import FILE_NAME

_log = logging.getLogger(__name__)


class Unready(Exception):
    """The file cannot be read just now. The message says why."""


def _adapter_of(path: str) -> Any:
    try:
        with Path(path).open("rb") as file:
            return registry.adapters().get(registry.identify(Path(path).name, file.read(HEAD_BYTES)) or "")
    except OSError as error:
        raise Unready(error.strerror) from None


def _lazily(adapter: Any, path: Path) -> Generator[Piece, None, None]:
    """So that whatever an adapter raises, it does so when its pieces are asked for."""
    yield from adapter.pieces_of(path)


class FileReader:
    """`kept` gives the text of the settings that new shots are to keep."""

    def __init__(self, watch: Watch, spool: Spool, index: FileIndex, kept: Callable[[], str]) -> None:
        self._watch, self._spool, self._index, self._kept = watch, spool, index, kept

    def _put(self, path: str, found: os.stat_result, content: bytes, **more: Any) -> str:
        digest, watch = hashlib.sha256(content).hexdigest(), self._watch
        earlier, kept = self._index.earlier_path(path, found), self._index.settings_of(path, digest) or self._kept()
        facts = (found.st_mtime, time.time(), watch.sample, earlier)
        self._spool.put(Arrival("file", path, watch.path, *facts, settings=kept, **more), content)
        return digest

    def _take_pieces(self, adapter: Any, path: str, found: os.stat_result, unsettled: bool = False) -> bool:
        """False if the file does not split. It is then taken whole, and reading it will say what is wrong."""
        if not hasattr(adapter, "pieces_of"):
            return False
        marks, splits = self._index.marks(path), False
        with closing(_lazily(adapter, Path(path))) as pieces:
            while True:
                try:
                    if (piece := next(pieces, None)) is None:
                        return splits
                    key, splits = piece.key.encode(errors="replace"), True
                    if marks.get(key) == piece.mark:
                        continue
                    content = piece.extract()
                except OSError as error:
                    raise Unready(error.strerror or str(error)) from None
                except Exception as error:
                    _log.log(logging.DEBUG if unsettled else logging.WARNING, "%s does not split: %r", path, error)
                    return False
                with self._index.lock:
                    self._index.add_piece(path, key, piece.mark, self._put(path, found, content, piece=piece.key))

    def follow(self, path: str, found: os.stat_result) -> None:
        """A file that is written in transactions need not settle before its new shots are taken."""
        # Opening a file hides that its writer still has it open, so one whose name tells enough is left alone.
        by_name = registry.adapters().get(registry.identify(Path(path).name, b"") or "")
        adapter = by_name if by_name or path.lower().endswith(".txt") else _adapter_of(path)
        if getattr(adapter, "TRANSACTIONAL", False):
            self._take_pieces(adapter, path, found, unsettled=True)

    def take(self, path: str, found: os.stat_result) -> None:
        """`found` is the file's state, which must not have changed by the end."""
        adapter, content, refusal = _adapter_of(path), b"", None
        whole = not self._take_pieces(adapter, path, found) if adapter else Path(path).name == FILE_NAME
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
        # The pipeline adds to a file's entry in the index, so it must not get there first.
        with self._index.lock:
            self._index.add(path, found, self._put(path, found, content, refusal=refusal) if whole else None)
