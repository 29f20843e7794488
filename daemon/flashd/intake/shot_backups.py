"""A backup in the state folder of each shot's settings and stated values.

A file can be read again after a restore, but not a `sample.yaml` that it has left, nor last month's configuration.
"""

import hashlib
import json
from collections.abc import Iterable
from datetime import datetime

from flashd.core.shot_backup import ShotBackup
from flashd.intake.state_file import StateFile

_SHOT = """
    SELECT rig, identity, signature, origin, document, recorded, deletion, changed_at
    FROM shots JOIN settings ON settings.digest = shots.settings
"""


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


class ShotBackups:
    def __init__(self, file: StateFile) -> None:
        self._file = file

    def note(self, shots: Iterable[ShotBackup]) -> None:
        with self._file.if_writable():
            for shot in shots:
                digest = hashlib.sha256(shot.settings.encode()).hexdigest()
                self._file.run("INSERT OR IGNORE INTO settings VALUES (?, ?)", digest, shot.settings)
                row = shot._asdict() | {"settings": digest, "recorded": json.dumps(shot.recorded)}
                row["changed_at"] = shot.changed_at and shot.changed_at.isoformat()
                self._file.run("REPLACE INTO shots VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *row.values())
                if shot.signature:
                    self._file.run("REPLACE INTO signatures VALUES (?, ?)", shot.signature, shot.identity)

    def _where(self, condition: str, *values: object) -> list[ShotBackup]:
        rows = self._file.run(f"{_SHOT} WHERE {condition}", *values)
        return [
            ShotBackup._make([*columns, json.loads(recorded), deletion, _time(changed_at)])
            for *columns, recorded, deletion, changed_at in rows
        ]

    def find(self, identity: str, signature: str | None) -> ShotBackup | None:
        """The shot with this identity, or with this signature in any version that it has had."""
        has_had = "identity IN (?, (SELECT identity FROM signatures WHERE signatures.signature = ?))"
        return next(iter(self._where(has_had, identity, signature)), None)

    def get(self, rig: str, identity: str) -> ShotBackup:
        return self._where("rig = ? AND identity = ?", rig, identity)[0]

    def change_times(self) -> dict[tuple[str, str], datetime | None]:
        """When each shot last changed, by rig and identity. None if not since an earlier release."""
        rows = self._file.run("SELECT rig, identity, changed_at FROM shots")
        return {(rig, identity): _time(changed_at) for rig, identity, changed_at in rows}
