"""Writing a file for the user. Every command's output goes through `output_file`."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

# What may lie at the target: nothing, or any file that is not protected. The last two are those of `why_protected`.
Replaces = Literal["nothing", "unprotected", "forced", "updated"]


class OutputError(Exception):
    """The file was not written, and what lay in its place is as it was."""


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None


def check_target(path: Path, replaces: Replaces = "unprotected") -> None:
    """Raise OutputError if the file may not be written. A command with long work ahead asks this first."""
    # It loads numpy, which `flashd --help` should not wait for.
    from flashd.core.protected_files import why_protected

    with naming_the_file(path):
        if replaces == "nothing" and os.path.lexists(path):
            raise OutputError(f"{path} exists already, and is left as it is. Give another name")
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if kind := why_protected(path.resolve(), force=replaces == "forced", is_update=replaces == "updated"):
            raise OutputError(f"{path} is {kind}, and is left as it is. Give another name")
        # A rename would replace a read-only file without a word.
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


@contextmanager
def output_file(path: Path, replaces: Replaces = "unprotected") -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is whole. Raises OutputError."""
    check_target(path, replaces)
    with naming_the_file(path):
        if path.exists() and not path.is_file():
            # A pipe or a device, such as /dev/stdout, holds nothing and cannot be renamed over.
            yield path
            return
        target = path.resolve()
        # Watched folders pass over a file with such a name.
        unfinished = target.with_name(f".flashd-{secrets.token_hex(6)}.part")
        try:
            unfinished.touch(exist_ok=False)
            if target.exists():
                # Some shares keep no permissions.
                with suppress(OSError):
                    shutil.copymode(target, unfinished)
            yield unfinished
            with unfinished.open("rb+") as written:
                os.fsync(written.fileno())
            # A rig may have saved a shot under this name in the meantime.
            check_target(path, replaces)
            unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)
