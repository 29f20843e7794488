"""What the store knows of a record, and of each shot in it, while it takes them in."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from flashd.measure.pairing import PartSummary
from flashd.measure.recorded import FILE_NAME_ORIGIN, FileMetadata, changes_to, statements_in, with_recorded
from flashd.measure.resolver import Stated
from flashd.record import RecordError
from flashd.settings.config import Config
from flashd.settings.statement import Statement
from flashd.store.raw_records import AnyRow


class WatchedFiles(Protocol):
    """What only the daemon knows."""

    def exists_in_folder(self, record: AnyRow) -> bool:
        """Whether its file is in a watched folder."""

    def is_known_copy(self, record: AnyRow) -> bool:
        """Whether its file has been taken for a copy before."""

    def change_count(self, record: AnyRow) -> int | None:
        """Its file's own count of its commits, if it is a rig's database."""


@dataclass(frozen=True)
class IngestContext:
    """What the store needs to know to take a record in.

    `settings` and `description` are what a new shot gets where the record lies. `earlier` is the record that
    `Inspection.continues` refers to. `description_when_fired` is empty unless a `sample.yaml` has been changed since.
    """

    config: Config
    station: str
    settings: Statement
    description: Sequence[Statement]
    earlier: AnyRow | None = None
    files: WatchedFiles | None = None
    description_when_fired: Sequence[Statement] = ()

    @property
    def first_description(self) -> Sequence[Statement]:
        return self.description_when_fired or self.description


@dataclass(frozen=True)
class ShotInRecord:
    """A shot in a record: its place there, and the identity that it gets if it is new."""

    record: AnyRow
    index: int
    part: PartSummary
    identity: str

    def recorded(self, stated: Stated) -> list[Statement]:
        """What this record and its name state anew of the shot."""
        name = self.record.name
        files = [FileMetadata(name, self.part.metadata, self.record.digest)]
        if (pattern := stated.settings.source.name_pattern) and not self.part.rig:
            # The analysis reports a name that does not fit.
            with suppress(RecordError):
                files.append(FileMetadata(FILE_NAME_ORIGIN, pattern.read(name), name))
        # A partner is nearer than the name, and is read only with the shot.
        now = statements_in(files)
        of_partners = {key for key, each in stated.recorded.items() if each.source == "partner"}
        now = {key: each for key, each in now.items() if each.origin == name or key not in of_partners}
        return changes_to(stated.recorded, with_recorded(stated.recorded, now))

    def columns(self, station: str) -> dict[str, Any]:
        """The columns of `shots` for a shot that is read from this record."""
        return {
            "station": station,
            "record_id": self.record.id,
            "part": self.index,
            "signature": self.part.signature or "",
            "samples": self.part.samples,
            "complete": self.part.complete,
            "states_pulse": self.part.states_pulse,
        }
