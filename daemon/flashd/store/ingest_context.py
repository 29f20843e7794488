"""What the store knows of a record, and of each shot in it, while it takes them in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from flashd.core.shot_backup import ShotBackup
from flashd.measure import input_updates
from flashd.measure.pairing import PartSummary
from flashd.settings.config import Config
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

    `settings` is the text that a new shot keeps. `earlier` is the record that `Inspection.continues` refers to.
    `backup` looks a shot up in the state folder by identity or signature, in case the database has lost it.
    """

    config: Config
    station: str
    settings: str
    earlier: AnyRow | None = None
    files: WatchedFiles | None = None
    backup: Callable[[str, str | None], ShotBackup | None] = lambda identity, signature: None


@dataclass(frozen=True)
class ShotInRecord:
    """A shot in a record: its place there, and the identity that it gets if it is new."""

    record: AnyRow
    index: int
    part: PartSummary
    identity: str

    def recorded(self) -> input_updates.Recorded:
        said = input_updates.Statement(self.record.name, self.part.metadata, self.record.digest)
        return input_updates.recorded_values([said])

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
