"""Reading an archive that may be damaged, or no archive at all. Nothing is unpacked to the disk."""

import hashlib
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from flashd.core.result import Result
from flashd.core.text import printable
from flashd.output.archive.layout import CHECKSUMS, FORMAT, MANIFEST, RESULTS, ArchiveError, Manifest
from flashd.record import MOST_FILE_BYTES

T = TypeVar("T", bound=BaseModel)
_MOST_FILES = 200_000  # five for each of 40,000 shots
_MOST_BYTES = 64 << 30  # in all
_MOST_TEXT_BYTES = 256 << 20  # of a file that is no raw record
# Records shrink to between a half and a tenth. A zip of one byte over and over shrinks to a thousandth.
_MOST_COMPRESSION, _HARMLESS_BYTES = 200, 64 << 20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


def check_sizes(members: Sequence[zipfile.ZipInfo]) -> None:
    """Raise ArchiveError for a zip that would take more to unpack than any real archive does."""
    total = sum(each.file_size for each in members)
    if len(members) > _MOST_FILES or total > _MOST_BYTES:
        raise ArchiveError(f"it is too large: the limits are {_MOST_FILES:,} files and {_MOST_BYTES >> 30} GiB")
    for each in members:
        limit = MOST_FILE_BYTES if "raw" in each.filename.split("/")[:-1] else _MOST_TEXT_BYTES
        if each.file_size > limit:
            name = printable(each.filename)[:80]
            raise ArchiveError(
                f"it is too large: {name} has {each.file_size >> 20} MiB, over the limit of {limit >> 20}"
            )
    if total > _HARMLESS_BYTES + _MOST_COMPRESSION * sum(each.compress_size for each in members):
        raise ArchiveError(f"it is too large: it unpacks to {total >> 20} MiB, over {_MOST_COMPRESSION} times its size")


class Archive:
    """The files of an archive, by path. It may have been packed again, with one folder around it."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        members = [each for each in archive.infolist() if not each.is_dir()]
        check_sizes(members)
        if any(each.flag_bits & 1 for each in members):
            raise ArchiveError("it is encrypted. Unpack it, and pack it again without a password")
        # Only these two are unpacked a little at a time, whatever size they claim to have.
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
            raise ArchiveError("it is compressed by an unusual method. Pack it again with Deflate")
        if len({each.filename for each in members}) < len(members):
            raise ArchiveError("it is damaged: two of its files have the same name")
        marks = [each.filename for each in members if re.fullmatch(rf"([^/]+/)?{re.escape(CHECKSUMS)}", each.filename)]
        if not marks:
            raise ArchiveError(f"it is no archive of flashd's, or is damaged: it has no {CHECKSUMS}")
        folder = min(marks, key=len).removesuffix(CHECKSUMS)
        self._archive = archive
        self._members = {each.filename.removeprefix(folder): each for each in members}

    def __contains__(self, path: str) -> bool:
        return path in self._members

    @contextmanager
    def _unpacking(self, path: str) -> Iterator[zipfile.ZipInfo]:
        if path not in self._members:
            raise ArchiveError(f"{path} is missing")
        try:
            yield self._members[path]
        except _DAMAGE as error:
            raise ArchiveError(f"it is damaged: {path} cannot be unpacked ({error!s:.100})") from None

    def read(self, path: str) -> bytes:
        with self._unpacking(path) as member, self._archive.open(member) as file:
            return file.read(member.file_size + 1)

    def _sum(self, path: str) -> str:
        with self._unpacking(path) as member, self._archive.open(member) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]

    def faults_of_sums(self) -> list[str]:
        """A line for each file that has changed, has gone or was added."""
        listed = {}
        for line in self.read(CHECKSUMS).decode(errors="replace").rstrip().split("\n"):
            if not (found := re.fullmatch(r"([0-9a-f]{64}) [ *](.+?)\r?", line)):
                raise ArchiveError(f"it is damaged: {CHECKSUMS} has a line that is no checksum")
            listed[found[2]] = found[1]
        faults = [f"{path}: it was added, and has no checksum" for path in self._members.keys() - {*listed, CHECKSUMS}]
        for path, expected in listed.items():
            if path not in self._members:
                faults.append(f"{path}: it is missing")
            elif self._sum(path) != expected:
                faults.append(f"{path}: it has changed, and does not match its checksum")
        return sorted(faults)

    def __len__(self) -> int:
        return len(self._members)

    def parsed(self, path: str, model: type[T]) -> T:
        return _parsed(path, self.read(path), model)

    def manifest(self) -> Manifest:
        manifest = self.parsed(MANIFEST, Manifest)
        if manifest.format > FORMAT:
            raise ArchiveError(f"flashd {manifest.version:.20} wrote it in a later format. Upgrade flashd")
        return manifest

    def results(self) -> list[Result]:
        return [_parsed(RESULTS, line, Result) for line in self.read(RESULTS).splitlines() if line.strip()]


def _parsed(path: str, content: bytes, model: type[T]) -> T:
    try:
        return model.model_validate_json(content)
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
        raise ArchiveError(f"{path} is not as flashd writes it ({cause:.120})") from None


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """Raises ArchiveError."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.filename:
            raise ArchiveError(f"it cannot be read: {error.strerror}") from None
        raise ArchiveError("it is no zip file, or is cut off or damaged. Copy it again") from None
    with archive:
        yield Archive(archive)
