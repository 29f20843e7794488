"""Taking a record in: storing its bytes, and finding or making its shots. One flash is one shot."""

from collections import defaultdict
from dataclasses import dataclass, field

from sqlalchemy import Connection, delete, select, update

from flashd.core.arrival import Arrival
from flashd.measure.recognition import Arriving, identities, identity_of_name, recognise
from flashd.measure.worker_tasks import Inspection
from flashd.store import copies, descriptions, new_shots, raw_records, refused_files, statements
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.known_shots import exclude_named, update_known_shot
from flashd.store.partner_links import link_offer, link_shot, requeue_shots_wanting
from flashd.store.raw_records import AnyRow, Problem
from flashd.store.tables import links, records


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
            refused_files.keep_description(connection, record, context.first_description)
    refused_files.hide_if_dismissed(connection, record.digest)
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
    wanting: dict[int, bool] = defaultdict(bool)
    for index, part in enumerate(found.parts):
        if part.is_shot:
            _link_shot(connection, context, ShotInRecord(record, index, part, next(identity_of_next)), found, copied)
        elif part.is_deleted:
            exclude_named(connection, context, record, identity_of_name(str(part.identity)))
        elif part.key is not None:
            for shot_id, is_replacement in link_offer(connection, record, index, part).items():
                wanting[shot_id] |= is_replacement
    descriptions.hear_of_sheet(connection, context.config, record, wanting)
    return copied


def _link_shot(
    connection: Connection, context: IngestContext, shot: ShotInRecord, found: Inspection, copied: Copied
) -> None:
    """Add the shot, or update the known one, and note in `copied` which it was."""
    part = shot.part
    remembered = statements.remembered_shot(connection, part.signature)
    if remembered and part.identity and remembered[1] != shot.identity:
        remembered = None
    arriving = Arriving(
        version=copies.version_in(context, shot.record, shot.index, part),
        identity=shot.identity,
        is_named_by_rig=bool(part.identity),
        rig=new_shots.rig_of(context, part),
        resembles=frozenset(other for own, other in found.resembles if own == part.signature),
    )
    candidates = copies.candidates(
        connection, context, shot.record, arriving, remembered, found.continues.get(shot.index)
    )
    kind, known = recognise(arriving, candidates)
    if known is None:
        link_shot(connection, shot.record, part, new_shots.add(connection, context, shot, remembered))
        copied.has_own_shots = copied.has_new_shots = True
    elif original := update_known_shot(connection, context, known, shot, is_revision=kind == "revision"):
        copied.originals.add(original)
    else:
        copied.has_own_shots = True
