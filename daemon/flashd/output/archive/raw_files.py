"""The raw records of an archive: which bytes go in, and under what name."""

import itertools
import json
import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from sqlalchemy import Connection

from flashd.core import registry
from flashd.core.result import Result
from flashd.output import file_names
from flashd.output.archive import parsed_parts
from flashd.output.archive.layout import ArchivedFile
from flashd.record import Layout, Part
from flashd.store import raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.selection import runs_and_labels_sharing

_LONGEST_STEM = 60  # letters. In UTF-8 that stays within any file system's limit.
# Its path, its bytes, and what it is.
AddFile = Callable[[str, bytes, str], None]


class RawFiles:
    """Adds each record once, to the folder of the first run that needs it."""

    def __init__(self, connection: Connection, results: Sequence[Result], add: AddFile) -> None:
        self._connection = connection
        self._add = add
        self._runs = {each.run_number for each in results}
        self._customers = {each.labels.get("customer") for each in results}
        self._paths: dict[tuple[str, str, int | None], str] = {}
        self._taken: set[str] = set()
        self._is_shared: dict[int, bool] = {}

    def _is_foreign(self, run_number: int | None, labels: str | None) -> bool:
        """Where no customer is named, any other run may be another customer's."""
        customer = json.loads(labels or "{}").get("customer")
        return customer not in self._customers or (customer is None and run_number not in self._runs)

    def _parts_if_shared(self, record: AnyRow, layout: Layout) -> Sequence[Part] | None:
        """The parts of a file with several, such as a rig's sheet, if it also serves another customer's shots."""
        if record.id not in self._is_shared:
            is_whole_file = record.route == "file" and not raw_records.piece_of(record)
            users = runs_and_labels_sharing(self._connection, record) if is_whole_file else []
            self._is_shared[record.id] = any(itertools.starmap(self._is_foreign, users))
        if not self._is_shared[record.id]:
            return None
        parts = registry.read(record.name, raw_records.load_content(self._connection, record.digest), layout)[1]
        return parts if len(parts) > 1 else None

    def _free_path(self, run_number: int | None, stem: str, ending: str) -> str:
        """A path that can be unpacked on any system, where names may not differ in case alone."""
        stem, ending = (re.sub(r'[\\/:*?"<>|%#]|^[. ]$|[. ]$', "_", each) for each in (stem, ending))
        names = (f"{stem}~{count}" if count > 1 else stem for count in itertools.count(1))
        paths = (f"raw/run-{run_number}/{name}{ending}" for name in names)
        path = next(each for each in paths if each.casefold() not in self._taken)
        self._taken.add(path.casefold())
        return path

    def _add_record(self, record: AnyRow, part: Part | None, result: Result) -> str:
        name = PurePosixPath(record.name)
        stem, ending = name.stem[:_LONGEST_STEM], name.suffix[:_LONGEST_STEM]
        if part:
            content = parsed_parts.as_json(part)
            stem, ending = f"{stem}-extract-{result.id}", ".json"
            what = f"An extract of {record.name}: what flashd has read there for this shot. The rest is of other work."
        else:
            content = raw_records.load_content(self._connection, record.digest)
            what = "A raw record, byte for byte as it arrived."
            if record.route == "stream":
                stem = f"shot-{result.id}"
            elif raw_records.piece_of(record):
                name = file_names.of_extract(record.name, result.id, content)
                stem, ending = name.stem, name.suffix
                what = f"An extract of {record.name}, with this one shot. It is not the rig's own file."
        path = self._free_path(result.run_number, stem, ending)
        self._add(path, content, what)
        return path

    def archived(self, record: AnyRow, position: int, layout: Layout, result: Result) -> ArchivedFile:
        parts = self._parts_if_shared(record, layout)
        key = (record.name, record.digest, position if parts else None)
        if key not in self._paths:
            self._paths[key] = self._add_record(record, parts[position] if parts else None, result)
        return ArchivedFile(
            path=self._paths[key],
            name=record.name,
            part=position,
            sha256_of_record=record.digest,
            is_parsed=bool(parts),
        )
