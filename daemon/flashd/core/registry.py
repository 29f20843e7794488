"""Finding the adapter for a file, among those in the entry-point group `flashd.adapters`."""

import logging
from collections import deque
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path

from flashd.core.rig_files import head_of, read_shared
from flashd.record import HEAD_BYTES, MOST_FILE_BYTES, NO, Adapter, Layout, NotAShot, Part, RecordError

_log = logging.getLogger(__name__)
SQLITE_ENDINGS = (".db", ".db3", ".s3db", ".sqlite", ".sqlite3")
_SMALL = 1 << 20  # bytes; several files below this size are cached


class UnrelatedFile(NotAShot):
    def __init__(self) -> None:
        super().__init__("no adapter recognises it as a shot. See the formats page of the manual for what is read")


@cache
def adapters() -> dict[str, Adapter]:
    found = {}
    # Among equally sure adapters the first wins, and one that a lab installed should beat a built-in one.
    for entry in sorted(
        entry_points(group="flashd.adapters"), key=lambda e: (e.module.startswith("flashd_adapters."), e.name)
    ):
        try:
            found[entry.name] = entry.load()
        except Exception as error:
            _log.error("adapter %s could not be loaded and is left out: %r", entry.name, error)
    return found


def identify(name: str, head: bytes) -> str | None:
    """The name of the surest adapter, or None for an unrelated file."""
    best = None
    surest = NO
    for adapter_name, adapter in adapters().items():
        try:
            sureness = adapter.match(name, head)
        except Exception as error:
            _log.warning("adapter %s failed on %s: %r", adapter_name, name, error)
            continue
        if sureness > surest:
            best, surest = adapter_name, sureness
    return best


def check_size(size: int) -> None:
    if size > MOST_FILE_BYTES:
        raise RecordError(
            f"it is {size >> 20} MiB, over the limit of {MOST_FILE_BYTES >> 20}. Record less, or more slowly"
        )


def _read(name: str, content: bytes, layout: Layout) -> tuple[str, Sequence[Part]]:
    adapter = identify(name, content[:HEAD_BYTES])
    if adapter is None:
        raise UnrelatedFile
    if not content:
        raise RecordError("it is empty. Check that the rig finished writing it")
    try:
        parts = tuple(adapters()[adapter].read(name, content, layout))
    except RecordError:
        raise
    except Exception as error:
        raise RecordError(f"the {adapter} adapter failed on it: {error!r}") from error
    if not parts:
        raise UnrelatedFile
    return adapter, parts


# A sheet of results is read again for every shot in it, and so is a file with many shots.
_read_small = lru_cache(maxsize=8)(_read)
# Two, since a file that has changed is compared with its earlier version.
_large_with_many: deque[tuple[tuple[str, bytes, Layout], tuple[str, Sequence[Part]]]] = deque(maxlen=2)


def read(name: str, content: bytes, layout: Layout) -> tuple[str, Sequence[Part]]:
    """The adapter's name and the file's parts."""
    if len(content) < _SMALL:
        return _read_small(name, content, layout)
    for asked, found in tuple(_large_with_many):
        if asked == (name, content, layout):
            return found
    found = _read(name, content, layout)
    if len(found[1]) > 1:
        _large_with_many.append(((name, content, layout), found))
    return found


def forget_large_files() -> None:
    _large_with_many.clear()


def adapter_of(path: Path) -> Adapter | None:
    """The adapter for a file, from its name and its first bytes. None for an unrelated one. Raises OSError."""
    return adapters().get(identify(path.name, head_of(path)) or "")


def read_file(path: Path, layout: Layout) -> tuple[str, Sequence[Part]]:
    return read_with_content(path, layout)[:2]


def read_with_content(path: Path, layout: Layout) -> tuple[str, Sequence[Part], bytes]:
    """The adapter's name, the file's parts and its bytes. Of an unrelated or oversized file, only the start is read."""
    try:
        if adapter_of(path) is None:
            raise UnrelatedFile
        check_size(path.stat().st_size)
        content = read_shared(path)
        return *read(path.name, content, layout), content
    except OSError as error:
        raise RecordError(f"it cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise RecordError("it does not fit into this computer's memory. Record less, or more slowly") from None
