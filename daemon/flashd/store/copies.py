"""What the store knows of the shots that an arriving one may be a copy or a revision of."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from flashd.core.rig_files import last_touched
from flashd.core.text import path_of
from flashd.measure.recognition import Arriving, KnownShot, Version, identity_of_samples
from flashd.store import raw_records, shot_updates
from flashd.store.ingest_context import IngestContext
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, result_records, results, shots, signatures


def is_same_file(one: AnyRow, other: AnyRow) -> bool:
    return bool(one.route == "file" and (one.station, one.source) == (other.station, other.source))


def is_in_place(connection: Connection, context: IngestContext, record: AnyRow) -> bool:
    """Whether a shot's file is still there, and is not known to hold other flashes by now.

    A file that has changed and awaits its turn is in place, and so is one that nobody here watches over.
    """
    if record.station != context.station or context.files is None:
        return True
    return context.files.exists_in_folder(record) and not raw_records.has_later_version(connection, record)


def version_in(context: IngestContext, record: AnyRow, position: int, shot: Any) -> Version:
    """A shot's version in a record. `shot` is its row, or the summary of its part."""
    is_own_database = record.station == context.station and raw_records.piece_of(record) is not None
    return Version(
        source=record.source,
        digest=record.digest,
        position=position,
        signature=shot.signature or None,
        samples=shot.samples,
        complete=shot.complete,
        modified=record.modified_at.timestamp(),
        sequence=record.id,
        is_stream=record.route == "stream",
        station=record.station,
        change_count=context.files.change_count(record) if context.files and is_own_database else None,
    )


def candidates(
    connection: Connection,
    context: IngestContext,
    record: AnyRow,
    arriving: Arriving,
    remembered: tuple[str, str] | None,
    continued_part: int | None,
) -> list[KnownShot]:
    """Every stored shot that has anything in common with the arriving one. Their rows are locked.

    `remembered` is the rig and identity of the shot that has had its samples. `continued_part` is the part of
    `context.earlier` that it continues.
    """
    version = arriving.version
    wanted = [each for each in (version.signature, *arriving.resembles) if each]
    same_bytes = shots.c.record_id.in_(select(records.c.id).where(records.c.digest == version.digest))
    names = [arriving.identity, identity_of_samples(version.signature), *([remembered[1]] if remembered else [])]
    ways: list[ColumnElement[bool]] = [
        same_bytes & (shots.c.part == version.position),
        shots.c.identity.in_(names),
        shots.c.signature.in_(wanted),
        shots.c.id.in_(select(signatures.c.shot_id).where(signatures.c.signature.in_(wanted))),
    ]
    continued = None
    if continued_part is not None and context.earlier is not None:
        continued = (context.earlier.id, continued_part)
        ways.append((shots.c.record_id == context.earlier.id) & (shots.c.part == continued_part))
    # One query for each way, so that each uses its own index.
    shot_ids = {each for way in ways for each in connection.scalars(select(shots.c.id).where(way))}
    found = []
    for shot_id in sorted(shot_ids):
        shot = shot_updates.locked(connection, shot_id)
        current = raw_records.record_by_id(connection, shot.record_id)
        of_results = select(records).select_from(records.join(result_records).join(results))
        used = connection.execute(of_results.where(results.c.shot_id == shot.id)).all()
        others = select(signatures.c.signature).where(signatures.c.shot_id == shot.id)
        found.append(
            KnownShot(
                number=shot.id,
                identity=shot.identity,
                rig=shot.rig,
                version=version_in(context, current, shot.part, shot),
                other_signatures=frozenset(connection.scalars(others)),
                used_digests=frozenset(each.digest for each in used),
                is_continued=(shot.record_id, shot.part) == continued,
                is_remembered=remembered == (shot.rig, shot.identity),
                is_deleted=bool(shot.deletion),
                is_in_place=is_in_place(connection, context, current),
                is_found_together=_was_there_before(context, record, [current, *used]),
            )
        )
    return found


def _was_there_before(context: IngestContext, record: AnyRow, others: Sequence[AnyRow]) -> bool:
    """Whether a record's file lay there unread, just as it is now, when the first of these others was taken in."""
    if context.files is None or record.route != "file" or context.files.is_known_copy(record):
        return False
    try:
        touched = last_touched(path_of(record.source))
    except (OSError, ValueError):
        return False
    return bool(touched < min(each.received_at for each in others).timestamp())
