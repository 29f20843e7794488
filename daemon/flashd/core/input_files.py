"""The files that a command has been given or has read, so that its output cannot take the place of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# Only a command's own thread keeps the list. In the daemon's threads it would grow for ever.
_inputs: ContextVar[set[str] | None] = ContextVar("inputs", default=None)


def _spelling(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


@contextmanager
def noting_inputs() -> Iterator[None]:
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.add(_spelling(path))


def is_input(path: Path) -> bool:
    return _spelling(path) in (_inputs.get() or ())
