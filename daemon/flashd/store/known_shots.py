"""What becomes of a stored shot when a record with the same flash comes."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, select

from flashd.core.text import printable
from flashd.measure import input_updates
from flashd.measure.recognition import KnownShot
from flashd.settings.config import Config
from flashd.settings.statement import LEFT, Statement
from flashd.store import copies, earlier_releases, exclusion, raw_records, refused_files, shot_updates, statements
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.partner_links import link_shot
from flashd.store.raw_records import AnyRow
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import shots, signatures

_log = logging.getLogger(__name__)


def update_known_shot(
    connection: Connection, context: IngestContext, known: KnownShot, arriving: ShotInRecord, is_revision: bool
) -> str | None:
    """Have the shot use this record if it is a revision. Returns the original's path if this is only a copy."""
    shot = shot_updates.load(connection, context.config, known.number, lock=True)
    record = arriving.record
    current = shot.record
    if copies.is_same_file(current, record) and shot.stated.deletion:
        shot = exclusion.set_deletion(connection, shot, None)
        _log.info("shot #%d is back in %s", shot.id, record.source)
    if is_revision or current.id == record.id:
        _read_from(connection, context, shot, arriving)
        _note_signature(connection, shot.row, shot.row.signature, arriving.part.signature)
        statements.remember_shot(connection, shot.row, arriving.part.signature)
        link_shot(connection, record, arriving.part, shot.id)
        return None
    _note_signature(connection, shot.row, arriving.part.signature, shot.row.signature)
    if "stream" in (current.route, record.route) or copies.is_same_file(current, record):
        return None
    if record.digest != current.digest:
        _log.warning(
            "%s differs from %s, but as a copy of shot #%d it is not used", record.source, current.source, shot.id
        )
    return current.source if known.is_in_place else None


def _note_signature(connection: Connection, shot: AnyRow, signature: str | None, in_use: str | None) -> None:
    """Store the signature of a version that is not in use, so that it is known wherever it turns up."""
    if signature and signature != in_use:
        row = {"signature": signature, "shot_id": shot.id}
        connection.execute(raw_records.insert_if_new(connection, signatures), row)
        statements.remember_shot(connection, shot, signature)


def _is_relocated(config: Config, current: AnyRow, record: AnyRow) -> bool:
    """Whether the file is where it was in its watched folder, and only that folder as a whole is elsewhere."""
    folder = printable(str(config.folder_named(record.origin) or ""))
    inside = record.source.removeprefix(folder)
    return bool(folder and not current.source.startswith(folder) and current.source.endswith(inside))


def heard_in_place(shot: StoredShot, context: IngestContext, record: AnyRow, is_moved: bool) -> list[Statement]:
    """The statements for a known shot whose bytes have just been read from this record, and so lie in its folder."""
    stated = shot.stated
    news = []
    is_other_watch = stated.configuration.origin not in ("", record.origin) and shot.record.route != "stream"
    if is_moved or is_other_watch:
        if Path(record.source).parent != shot.folder or is_other_watch:
            news += input_updates.unsettled(stated, record.received_at)
        news += input_updates.after_move(stated, context.settings, is_other_watch)
    if left := stated.notes.get(f"{LEFT}{Path(record.source).parent}"):
        # The sheet that was saved meanwhile now reaches it.
        news += [
            *input_updates.unsettled(stated.with_added(news), datetime.fromisoformat(left.value)),
            left.withdrawal(),
        ]
    return news + input_updates.after_description(stated.with_added(news), context.description, record.received_at)


def _read_from(connection: Connection, context: IngestContext, shot: StoredShot, arriving: ShotInRecord) -> None:
    """Have a shot read from its file as that is now: in a new version, in a new place, or just as it was."""
    current, record = shot.record, arriving.record
    is_other_watch = current.origin != record.origin and current.route != "stream"
    is_moved = current.source != record.source and (
        is_other_watch or not _is_relocated(context.config, current, record)
    )
    cause = None
    if is_moved:
        cause = f"it is now read from {record.source}, not {current.source}"
    elif current.digest != record.digest:
        cause = f"{record.name} was changed" if record.route == "file" else "more of its stream came"
    elif current.status in raw_records.PROBLEMS:
        raw_records.set_status(connection, record.id, current.status, current.cause)
    if cause or not earlier_releases.is_untouched(shot.row):
        news = heard_in_place(shot, context, record, is_moved)
        if cause:
            news += arriving.recorded(shot.stated.with_added(news))
        shot_updates.state(connection, shot, news, cause or f"{record.name} was read again, under another description")
    refused_files.note_shot(connection, record, shot)
    values = {"due_at": datetime.now(UTC)} | arriving.columns(context.station)
    if current.id != record.id:
        # Editing a file does not change when its shot was fired. Growing it does, as far as its time can tell.
        has_grown = arriving.part.samples > shot.row.samples
        values["first_modified_at"] = None if has_grown else shot.row.first_modified_at or current.modified_at
    shot_updates.set_columns(connection, shot.id, values)
    if cause:
        shot_updates.change(connection, shot.id, cause)
    if record.status == "superseded":
        raw_records.set_status(connection, record.id, "read")
    raw_records.supersede_unused(connection, [current.id])


def exclude_named(connection: Connection, context: IngestContext, record: AnyRow, identity: str) -> None:
    """Exclude the shot that a record says was deleted, unless the record is only a copy of that shot's file."""
    for shot in connection.execute(select(shots).where(shots.c.identity == identity)).all():
        current = raw_records.record_by_id(connection, shot.record_id)
        if copies.is_same_file(current, record) or not copies.is_in_place(connection, context, current):
            exclusion.exclude_deleted(connection, context.config, current, [shot.id])
