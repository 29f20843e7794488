"""Taking a record in: storing its bytes, and finding or making its shots. One flash is one shot."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime

from sqlalchemy import ColumnElement, Connection, delete, or_, select, update

from flashd.core.arrival import Arrival
from flashd.core.shot_backup import ShotBackup
from flashd.core.text import printable
from flashd.measure import input_updates
from flashd.measure.pairing import PartSummary
from flashd.measure.worker_tasks import Inspection
from flashd.settings.shot_settings import parse_shot_settings
from flashd.store import raw_records, stored_settings
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.known_shots import exclude_named, update_known_shot
from flashd.store.partner_links import link_offer, link_shot, requeue_shots_wanting
from flashd.store.raw_records import AnyRow, Status
from flashd.store.tables import links, records, shots, signatures


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


@dataclass
class Copied:
    """The originals from which a record's shots were copied, and whether it holds a shot of its own besides."""

    originals: set[str] = field(default_factory=set)
    has_own_shots: bool = False


def ingest(
    connection: Connection, context: IngestContext, arrival: Arrival, content: bytes, found: Inspection | Problem
) -> tuple[AnyRow, bool, Copied]:
    """Store a record and link its shots. Returns the record, whether it is new, and what it is a copy of.

    It is not new after a crash between the commit and the spool's clean-up.
    """
    record, is_new = raw_records.save_record(connection, context.station, arrival, content)
    replaced = raw_records.unfinished_versions(connection, record, content, arrival.earlier_source) if is_new else []
    if is_new and arrival.route == "stream" and context.earlier is not None:
        replaced.append(context.earlier.id)
    if is_new and arrival.piece is not None:
        replaced += raw_records.refusals_of_whole_file(connection, record)
    copied = Copied()
    if not isinstance(found, Problem):
        copied = link_record(connection, context, record, found, replaced)
    elif is_new:
        raw_records.set_status(connection, record.id, found.status, found.cause)
        if record.route == "file":
            requeue_shots_wanting(connection, record)
    raw_records.supersede_unused(connection, replaced)
    return record, is_new, copied


def link_record(
    connection: Connection, context: IngestContext, record: AnyRow, found: Inspection, replaced: list[int] | None = None
) -> Copied:
    """Find or add the shots in a record, and offer its partner files. `replaced` held the first part of it."""
    connection.execute(update(records).where(records.c.id == record.id), {"adapter": found.adapter})
    for stale in connection.execute(select(links).where(links.c.record_id.in_(replaced or []))).all():
        # A sheet's unchanged rows stay with the version that first had them.
        if stale.detail["is_trace"]:
            connection.execute(delete(links).where(links.c.id == stale.id))
    occurrences = Counter[str | None]()
    copied = Copied()
    for index, part in enumerate(found.parts):
        if part.is_shot:
            # A flat line has no signature, so its bytes have to do.
            own = part.identity or part.signature or record.digest
            identity = printable(f"{own}:{0 if own == part.signature else occurrences[own]}")
            arriving = ShotInRecord(record, index, part, identity)
            occurrences[own] += 1
            if original := _link_shot(connection, context, arriving, found.continues.get(index)):
                copied.originals.add(original)
            else:
                copied.has_own_shots = True
        elif part.is_deleted:
            exclude_named(connection, context, record, printable(f"{part.identity}:0"))
        elif part.key is not None:
            link_offer(connection, record, index, part)
    return copied


def _link_shot(
    connection: Connection, context: IngestContext, arriving: ShotInRecord, before: int | None
) -> str | None:
    """Add the shot, or update the known one. Returns the original's path if this is a copy."""
    backup = context.backup(arriving.identity, None if arriving.part.identity else arriving.part.signature)
    if backup and arriving.part.identity and backup.signature != arriving.part.signature:
        backup = None
    shot_id = _known(connection, context, arriving, before, backup)
    if shot_id is not None:
        return update_known_shot(connection, context, shot_id, arriving)
    link_shot(connection, arriving.record, arriving.part, _add(connection, context, arriving, backup))
    return None


def _rig(context: IngestContext, part: PartSummary) -> str:
    settings = parse_shot_settings(context.settings)
    return printable(part.rig or settings.source.rig or settings.rig)


def _known(
    connection: Connection,
    context: IngestContext,
    arriving: ShotInRecord,
    before: int | None,
    backup: ShotBackup | None,
) -> int | None:
    """The shot with these samples or this identity, or else the one that was part `before` of the earlier record."""
    part = arriving.part
    named = shots.c.identity == arriving.identity
    same_samples = shots.c.signature == (part.signature or arriving.identity)
    same_bytes = shots.c.record_id.in_(select(records.c.id).where(records.c.digest == arriving.record.digest))
    # The bytes come first: they are the same whichever column is read, and where release 0.1 has doubled a shot, each
    # file stays with its own.
    ways: list[ColumnElement[bool]] = [same_bytes & (shots.c.part == arriving.index)]
    if part.identity:
        # What an adapter calls a shot may be another rig's name for another.
        ways.append(named & or_(shots.c.rig == _rig(context, part), same_samples))
    else:
        once_had_them = select(signatures.c.shot_id).where(signatures.c.signature == (part.signature or ""))
        ways += [or_(named, same_samples), shots.c.id.in_(once_had_them)]
    if backup:
        ways.append((shots.c.rig == backup.rig) & (shots.c.identity == backup.identity))
    if before is not None and context.earlier is not None:
        ways.append((shots.c.record_id == context.earlier.id) & (shots.c.part == before))
    found = (connection.scalar(select(shots.c.id).where(way).order_by(shots.c.id).limit(1)) for way in ways)
    return next(filter(None, found), None)


def _add(connection: Connection, context: IngestContext, arriving: ShotInRecord, backup: ShotBackup | None) -> int:
    now = datetime.now(UTC)
    record = arriving.record
    values = arriving.columns(context.station) | {"due_at": now, "changed_at": now}
    if backup is None:
        values |= {"rig": _rig(context, arriving.part), "identity": arriving.identity, "recorded": arriving.recorded()}
        text = context.settings
    else:
        values |= {"rig": backup.rig, "identity": backup.identity, "deletion": backup.deletion}
        values["recorded"] = input_updates.with_recorded(backup.recorded or {}, arriving.recorded())
        # Its file or its description may have changed since it was last known.
        to_other_watch = backup.origin != record.origin
        text = input_updates.after_move(
            parse_shot_settings(backup.settings), parse_shot_settings(context.settings), to_other_watch
        ).text()
    return raw_records.insert_row(
        connection, shots, values | {"settings_digest": stored_settings.save(connection, text)}
    )
