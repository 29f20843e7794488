"""Keeping the shots in the database and their backups in the state folder alike. The later change wins."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, select

from flashd.core.shot_backup import ShotBackup
from flashd.store import exclusion, shot_updates, stored_settings
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, settings, shots

_FROM_FILES = shots.join(records).join(settings, settings.c.digest == shots.c.settings_digest)
_ELSEWHERE = {"origin": records.c.origin, "settings": settings.c.document}
_COLUMNS = [_ELSEWHERE[name] if name in _ELSEWHERE else shots.c[name] for name in ShotBackup._fields]


def backups_of(connection: Connection, shot_ids: Sequence[int]) -> list[ShotBackup]:
    """The backups of those shots that came from files. A streamed shot cannot be read again."""
    query = select(*_COLUMNS).select_from(_FROM_FILES).where(records.c.route == "file")
    return [ShotBackup._make(row) for row in connection.execute(query.where(shots.c.id.in_(shot_ids)))]


def change_times(connection: Connection, station: str) -> Sequence[AnyRow]:
    """The id, rig, identity and `changed_at` of each shot that can have a backup."""
    query = select(shots.c.id, shots.c.rig, shots.c.identity, shots.c.changed_at).select_from(shots.join(records))
    own = (shots.c.station == station, shots.c.settings_digest.is_not(None), records.c.route == "file")
    return connection.execute(query.where(*own)).all()


def is_later(one: datetime | None, other: datetime | None) -> bool:
    return one is not None and (other is None or one > other)


def catch_up(connection: Connection, shot_id: int, backup: ShotBackup) -> None:
    """Make once more the changes that a shot has had since the backup which it was restored from."""
    exclusion.set_deletion(connection, shot_id, backup.deletion)
    shot = shot_updates.locked(connection, shot_id)
    digest = stored_settings.save(connection, backup.settings)
    values = {"settings_digest": digest, "recorded": backup.recorded, "changed_at": backup.changed_at}
    cause = "the database was put back to a time before its last change"
    shot_updates.change(connection, shot, values, cause if digest != shot.settings_digest else None)
