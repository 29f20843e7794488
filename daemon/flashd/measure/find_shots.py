"""Finding the shots in files and folders, for analysis without the daemon."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path
from typing import TypeVar

from flashd.core import registry
from flashd.core.digest import digest_of
from flashd.core.input_files import note_input
from flashd.core.rig_files import is_side_file
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.pairing import Candidate, find_partners, partners, with_refusals
from flashd.measure.rig_databases import database_adapter, extract, pieces_in
from flashd.measure.shot_record import NamedPart, Record
from flashd.record import Layout, NotAShot, Part, RecordError, Want

T = TypeVar("T")


@dataclass(frozen=True)
class Refusal:
    source: str
    cause: str


def is_transient(name: str) -> bool:
    """Whether it is a hidden file, or one that a program writes before it renames it."""
    return name.startswith((".", "~")) or name.lower().endswith(
        (".tmp", ".part", ".partial", ".crdownload", ".swp", "~")
    )


# A shot with its settings, or why a file gave none.
Job = tuple[Record, AnalysisSettings] | Refusal


def attempt(action: Callable[[Record, AnalysisSettings], T], job: Job) -> T | Refusal:
    """What the action makes of a record, or why it makes nothing."""
    if isinstance(job, Refusal):
        return job
    try:
        return action(*job)
    except RecordError as error:
        return Refusal(job[0].source, str(error))


class _Folder:
    """One folder's files, as far as they have been needed. Of the rear traces, only the one in hand is in memory."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self.layout = layout
        self._known: set[str] = set()
        self._refused: dict[str, str] = {}
        self._digests: dict[str, str] = {}
        self._searched: set[str] = set()
        self._rears: dict[str, list[Candidate]] = defaultdict(list)
        self._offers: dict[str, list[Candidate]] = defaultdict(list)
        self._partners: dict[int, NamedPart] = {}
        self._own: dict[tuple[str, int], Candidate] = {}

    def read(self, name: str) -> Sequence[Part]:
        _, parts, content = registry.read_with_content(self._path / name, self.layout)
        self._digests[name] = digest_of(content)
        if name not in self._known:
            self._known.add(name)
            note_input(self._path / name)
            modified = (self._path / name).stat().st_mtime
            for index, part in enumerate(parts):
                each = Candidate(len(self._own), name, modified, part.tags, part.pulse_trace is not None)
                self._own[name, index] = each
                for want in part.wants:
                    self._rears[want.key].append(each)
                if part.rear_trace is None and part.key:
                    self._offers[part.key].append(each)
                    self._partners[each.ref] = NamedPart(name, part)
        return parts

    def _search(self, want: Want) -> None:
        if want.pattern in self._searched:
            return
        self._searched.add(want.pattern)
        for path in sorted(self._path.iterdir()):
            if fnmatch(path.name.lower(), want.pattern) and path.name not in self._known and _is_candidate(path):
                if database_adapter(path):
                    continue
                try:
                    self.read(path.name)
                except NotAShot:
                    continue
                except RecordError as error:
                    self._refused[path.name] = str(error)

    def record(self, name: str, index: int, part: Part) -> Record:
        rear = self._own[name, index]

        def look_up(want: Want) -> list[NamedPart]:
            self._search(want)
            return [self._partners[each.ref] for each in partners(rear, self._rears[want.key], self._offers[want.key])]

        found, missing = find_partners(part.wants, look_up)
        modified = datetime.fromtimestamp(rear.modified, UTC)
        missing = with_refusals(missing, name, self._refused)
        named = NamedPart(name, part, self._digests[name])
        return Record(str(self._path / name), modified, named, found, missing, position=index)


def _is_candidate(path: Path) -> bool:
    return not (is_transient(path.name) or is_side_file(path.name)) and path.is_file()


@dataclass
class Progress:
    """The `total` of shots to expect. A file that has not been opened yet counts as one."""

    total: int = 0


def _records_in(path: Path, folder: _Folder, progress: Progress) -> Iterator[Record | Refusal]:
    """A file's shots. Raises RecordError if the whole file is of no use. A database is read a shot at a time."""
    pieces = pieces_in(path)
    if not pieces:
        parts = [each for each in enumerate(folder.read(path.name)) if each[1].is_shot]
        progress.total += len(parts)
        for index, part in parts:
            yield folder.record(path.name, index, part)
        return
    progress.total += len(pieces)
    modified = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    for piece in pieces:
        try:
            content = extract(piece)
            found = registry.read(path.name, content, folder.layout)[1]
        except RecordError as error:
            yield Refusal(str(path), f"its shot {piece.key} is left out, since {error}")
            continue
        for index, part in enumerate(found):
            if part.is_shot:
                named = NamedPart(path.name, part, digest_of(content))
                yield Record(str(path), modified, named, piece=piece.key, position=index)


def find_shots(
    paths: Sequence[Path],
    layout_for: Callable[[Path], Layout],
    skip: Path | None = None,
    progress: Progress | None = None,
) -> Iterator[Record | Refusal]:
    """The shots of each file, with their partners. In a folder, unrelated files and `skip` are passed over."""
    progress = progress or Progress()
    folders: dict[Path, _Folder] = {}
    seen = {skip.resolve()} if skip else set()
    shots = 0
    # By path, whether it was named itself, and so must hold a shot.
    is_named: dict[Path, bool] = {}
    for given in paths:
        if not given.is_dir():
            is_named.setdefault(given, True)
            continue
        for path in sorted(given.rglob("*")):
            if _is_candidate(path) and not any(part.startswith(".") for part in path.relative_to(given).parts):
                is_named.setdefault(path, False)
    progress.total = len(is_named)
    for path in is_named:
        if path.resolve() in seen:
            continue
        seen.add(path.resolve())
        folder = folders.setdefault(path.parent, _Folder(path.parent, layout_for(path)))
        # Its shots are counted in its place.
        progress.total -= 1
        try:
            for found in _records_in(path, folder, progress):
                shots += 1
                yield found
        except RecordError as error:
            if is_named[path] or not isinstance(error, NotAShot):
                shots += 1
                progress.total += 1
                yield Refusal(str(path), str(error))
    if not shots:
        yield Refusal(str(paths[0]), "there is no rear trace here. Give a shot's own file, or the folder that holds it")
