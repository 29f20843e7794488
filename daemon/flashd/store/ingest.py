"""Taking a record in: storing its bytes, and finding or making its shots. One flash is one shot."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from sqlalchemy import Connection, delete, select, update

from flashd.core.arrival import Arrival
from flashd.core.shot_backup import ShotBackup
from flashd.core.text import printable
from flashd.measure import input_updates
from flashd.measure.pairing import PartSummary
from flashd.measure.recognition import Arriving, identities, recognise
from flashd.measure.worker_tasks import Inspection
from flashd.settings.shot_settings import parse_shot_settings
from flashd.store import copies, raw_records, stored_settings
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.known_shots import exclude_named, update_known_shot
from flashd.store.partner_links import link_offer, link_shot, requeue_shots_wanting
from flashd.store.raw_records import AnyRow, Status
from flashd.store.tables import links, records, shots


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


@dataclass
class Copied:
    """The originals from which a record's shots were copied, and whether it holds a shot of its own besides.

    A shot of its own is either new, or a known one that is read from it from now on.
    """

    originals: set[str] = field(default_factory=set)
    has_own_shots: bool = False
    has_new_shots: bool = False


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
    identity_of_next = iter(identities([part for part in found.parts if part.is_shot], record.digest))
    copied = Copied()
    for index, part in enumerate(found.parts):
        if part.is_shot:
            _link_shot(connection, context, ShotInRecord(record, index, part, next(identity_of_next)), found, copied)
        elif part.is_deleted:
            exclude_named(connection, context, record, printable(f"{part.identity}:0"))
        elif part.key is not None:
            link_offer(connection, record, index, part)
    return copied


def _link_shot(
    connection: Connection, context: IngestContext, shot: ShotInRecord, found: Inspection, copied: Copied
) -> None:
    """Add the shot, or update the known one, and note in `copied` which it was."""
    part = shot.part
    backup = context.backup(shot.identity, None if part.identity else part.signature)
    if backup and part.identity and backup.signature != part.signature:
        backup = None
    arriving = Arriving(
        version=copies.version_in(context, shot.record, shot.index, part),
        identity=shot.identity,
        is_named_by_rig=bool(part.identity),
        rig=_rig(context, part),
        resembles=frozenset(other for own, other in found.resembles if own == part.signature),
    )
    candidates = copies.candidates(connection, context, shot.record, arriving, backup, found.continues.get(shot.index))
    kind, known = recognise(arriving, candidates)
    if known is None:
        link_shot(connection, shot.record, part, _add(connection, context, shot, backup))
        copied.has_own_shots = copied.has_new_shots = True
    elif original := update_known_shot(connection, context, known, shot, is_revision=kind == "revision"):
        copied.originals.add(original)
    else:
        copied.has_own_shots = True


def _rig(context: IngestContext, part: PartSummary) -> str:
    settings = parse_shot_settings(context.settings)
    return printable(part.rig or settings.source.rig or settings.rig)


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
