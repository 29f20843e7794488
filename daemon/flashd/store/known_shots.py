"""What becomes of a stored shot when a record with the same flash comes."""

import logging
from datetime import UTC, datetime

from sqlalchemy import Connection, select, update

from flashd.core.text import printable
from flashd.measure import input_updates
from flashd.measure.recognition import KnownShot
from flashd.settings.config import Config
from flashd.settings.shot_settings import parse_shot_settings
from flashd.store import copies, exclusion, raw_records, shot_updates, stored_settings
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.partner_links import link_shot
from flashd.store.raw_records import AnyRow
from flashd.store.tables import shots, signatures

_log = logging.getLogger(__name__)


def update_known_shot(
    connection: Connection, context: IngestContext, known: KnownShot, arriving: ShotInRecord, is_revision: bool
) -> str | None:
    """Have the shot use this record if it is a revision. Returns the original's path if this is only a copy."""
    shot = shot_updates.locked(connection, known.number)
    record = arriving.record
    current = raw_records.record_by_id(connection, shot.record_id)
    if copies.is_same_file(current, record) and exclusion.set_deletion(connection, shot.id, None):
        _log.info("shot #%d is back in %s", shot.id, record.source)
    is_in_use = current.id == record.id
    if is_revision and not is_in_use:
        _switch_record(connection, context, shot, current, arriving)
        _note_signature(connection, shot.id, shot.signature, arriving.part.signature)
        is_in_use = True
    if is_in_use:
        link_shot(connection, record, arriving.part, shot.id)
        connection.execute(update(shots).where(shots.c.id == shot.id), {"due_at": datetime.now(UTC)})
        return None
    _note_signature(connection, shot.id, arriving.part.signature, shot.signature)
    if "stream" in (current.route, record.route) or copies.is_same_file(current, record):
        return None
    if record.digest != current.digest:
        _log.warning(
            "%s differs from %s, but as a copy of shot #%d it is not used", record.source, current.source, shot.id
        )
    return current.source if known.is_in_place else None


def _note_signature(connection: Connection, shot_id: int, signature: str | None, in_use: str | None) -> None:
    """Store the signature of a version that is not in use, so that it is known wherever it turns up."""
    if signature and signature != in_use:
        connection.execute(
            raw_records.insert_if_new(connection, signatures), {"signature": signature, "shot_id": shot_id}
        )


def _is_relocated(config: Config, current: AnyRow, record: AnyRow) -> bool:
    """Whether the file is where it was in its watched folder, and only that folder as a whole is elsewhere."""
    folder = printable(str(config.folder_named(record.origin) or ""))
    inside = record.source.removeprefix(folder)
    return bool(folder and not current.source.startswith(folder) and current.source.endswith(inside))


def _switch_record(
    connection: Connection, context: IngestContext, shot: AnyRow, current: AnyRow, arriving: ShotInRecord
) -> None:
    """Have a shot read from its file's new version or new place."""
    record = arriving.record
    settings = stored_settings.of_shot(connection, context.config, shot, current)
    values = arriving.columns(context.station)
    values["recorded"] = input_updates.with_recorded(
        stored_settings.recorded_of(connection, shot, settings), arriving.recorded()
    )
    # Editing a file does not change when its shot was fired. Growing it does, as far as its time can tell.
    values["first_modified_at"] = None
    if arriving.part.samples <= shot.samples:
        values["first_modified_at"] = shot.first_modified_at or current.modified_at
    to_other_watch = current.origin != record.origin and current.route != "stream"
    cause = None
    if current.source != record.source and (to_other_watch or not _is_relocated(context.config, current, record)):
        settings = input_updates.after_move(settings, parse_shot_settings(context.settings), to_other_watch)
        cause = f"it is now read from {record.source}, not {current.source}"
    elif current.digest != record.digest:
        cause = f"{record.name} was changed" if record.route == "file" else "more of its stream came"
    elif current.status in raw_records.PROBLEMS:
        raw_records.set_status(connection, record.id, current.status, current.cause)
    if cause:
        shot_updates.change(
            connection, shot, values | {"settings_digest": stored_settings.save(connection, settings.text())}, cause
        )
    else:
        connection.execute(update(shots).where(shots.c.id == shot.id), values)
    if record.status == "superseded":
        raw_records.set_status(connection, record.id, "read")
    raw_records.supersede_unused(connection, [current.id])


def exclude_named(connection: Connection, context: IngestContext, record: AnyRow, identity: str) -> None:
    """Exclude the shot that a record says was deleted, unless the record is only a copy of that shot's file."""
    for shot in connection.execute(select(shots).where(shots.c.identity == identity)).all():
        current = raw_records.record_by_id(connection, shot.record_id)
        if copies.is_same_file(current, record) or not copies.is_in_place(connection, context, current):
            exclusion.exclude_deleted(connection, current, [shot.id])
