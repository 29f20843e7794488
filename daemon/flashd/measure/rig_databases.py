"""Reading a rig's database a shot at a time, for analysis without the daemon. The rig may be writing to it."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from flashd.core import registry
from flashd.record import Piece, RecordError

T = TypeVar("T")
_PATIENCE, _BETWEEN_TRIES = 5.0, 0.05  # seconds; a commit takes far less than the first


def between_commits(read: Callable[[], T]) -> T:
    deadline = time.monotonic() + _PATIENCE
    try:
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                return read()
            time.sleep(_BETWEEN_TRIES)
        return read()
    except OSError as error:
        raise RecordError(f"it cannot be read: {error.strerror or error}") from None
    except RecordError:
        raise
    except Exception as error:
        raise RecordError(f"its adapter failed on it: {error!r}") from error


def database_adapter(path: Path) -> Any:
    """The adapter of a database that is read shot by shot. None for any other file, or one that is unreadable."""
    with suppress(OSError):
        adapter = registry.adapter_of(path)
        if getattr(adapter, "SHOT_BY_SHOT", False):
            return adapter
    return None


def pieces_in(path: Path) -> list[Piece]:
    """A database's shots. The list is empty for any other file."""
    adapter = database_adapter(path)
    return between_commits(lambda: list(adapter.pieces_of(path))) if adapter else []


def change_count(path: Path) -> int | None:
    """A database's own count of its commits. None for any other file, or one that is unreadable."""
    try:
        adapter: Any = between_commits(lambda: registry.adapter_of(path))
        return between_commits(lambda: adapter.change_count(path)) if hasattr(adapter, "change_count") else None
    except RecordError:
        return None


def extract(piece: Piece) -> bytes:
    return between_commits(piece.extract)
