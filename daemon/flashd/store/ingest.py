"""Taking a record in: storing its bytes, and making, revising or moving its shots. One flash is one shot."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, delete, or_, select, update

from flashd.core.arrival import Arrival
from flashd.core.text import printable
from flashd.measure.from_bytes import Inspection
from flashd.measure.pairing import Summary
from flashd.settings.config import Config
from flashd.settings.kept import read_kept
from flashd.store import kept, raw
from flashd.store.links import link_offer, link_shot, wake_those_wanting
from flashd.store.raw import AnyRow, Status
from flashd.store.tables import links, records, shots


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


@dataclass(frozen=True)
class Intake:
    """What a record is taken in with.

    `settings` is the text that a new shot keeps. `earlier` is the record that `Inspection.continues` refers to: the
    file's last version or the stream's last piece. `is_in_place` says whether a record's file is still as it was.
    """

    config: Config
    station: str
    settings: str
    earlier: AnyRow | None = None
    is_in_place: Callable[[AnyRow], bool] = lambda record: True


def ingest(
    connection: Connection, intake: Intake, arrival: Arrival, content: bytes, found: Inspection | Problem
) -> tuple[AnyRow, bool]:
    """The record, and whether it is new. It is not after a crash between the commit and the spool's clean-up."""
    record, is_new = raw.save_record(connection, intake.station, arrival, content)
    replaced = raw.unfinished_versions(connection, record, content, arrival.earlier_source) if is_new else []
    if is_new and arrival.route == "stream" and intake.earlier is not None:
        replaced.append(intake.earlier.id)
    if not isinstance(found, Problem):
        link_record(connection, intake, record, found, replaced)
    elif is_new:
        raw.set_status(connection, record.id, found.status, found.cause)
        if record.route == "file":
            wake_those_wanting(connection, record)
    _supersede(connection, replaced)
    return record, is_new


def _supersede(connection: Connection, record_ids: list[int]) -> None:
    """Those that no shot rests on any more."""
    for each in record_ids:
        if connection.scalar(select(shots.c.id).where(shots.c.record_id == each).limit(1)) is None:
            raw.set_status(connection, each, "superseded")


def link_record(
    connection: Connection, intake: Intake, record: AnyRow, found: Inspection, replaced: list[int] | None = None
) -> None:
    """`replaced` are records that held the first part of this one."""
    connection.execute(update(records).where(records.c.id == record.id), {"adapter": found.adapter})
    for stale in connection.execute(select(links).where(links.c.record_id.in_(replaced or []))).all():
        # A sheet's unchanged rows stay with the version that first had them.
        if stale.detail["is_trace"]:
            connection.execute(delete(links).where(links.c.id == stale.id))
    occurrences = Counter[str | None]()
    for index, part in enumerate(found.parts):
        if part.is_shot:
            # A flat line has no signature, so its bytes have to do.
            own = part.identity or part.signature or record.digest
            identity = printable(f"{own}:{0 if own == part.signature else occurrences[own]}")
            occurrences[own] += 1
            shot = _known(connection, intake, record, index, part, identity, found.continues.get(index))
            if shot is None:
                shot_id = _add(connection, intake, record, index, part, identity)
            else:
                shot_id = shot.id
                _meet_again(connection, intake, shot, record, index, part)
            link_shot(connection, record, part, shot_id)
        elif part.key is not None:
            link_offer(connection, record, index, part)


def _rig(intake: Intake, part: Summary) -> str:
    settings = read_kept(intake.settings)
    return printable(part.rig or settings.source.rig or settings.rig)


def _known(
    connection: Connection, intake: Intake, record: AnyRow, index: int, part: Summary, identity: str, before: int | None
) -> AnyRow | None:
    """The shot with these samples or this identity, or else the one that was part `before` of the earlier record."""
    named, same_samples = shots.c.identity == identity, shots.c.signature == (part.signature or identity)
    # What an adapter calls a shot may be another rig's name for another.
    same = named & or_(shots.c.rig == _rig(intake, part), same_samples) if part.identity else or_(named, same_samples)
    same_bytes = shots.c.record_id.in_(select(records.c.id).where(records.c.digest == record.digest))
    # The bytes come first: they are the same whichever column is read, and where release 0.1 has doubled a shot, each
    # file stays with its own.
    ways = [same_bytes & (shots.c.part == index), same]
    if before is not None and intake.earlier is not None:
        ways.append((shots.c.record_id == intake.earlier.id) & (shots.c.part == before))
    found = (connection.execute(select(shots).where(way).order_by(shots.c.id)).first() for way in ways)
    return next(filter(None, found), None)


def _resting_on(intake: Intake, record: AnyRow, index: int, part: Summary) -> dict[str, object]:
    return {
        "station": intake.station,
        "record_id": record.id,
        "part": index,
        "signature": part.signature or "",
        "samples": part.samples,
        "complete": part.complete,
        "states_pulse": part.states_pulse,
        "due_at": datetime.now(UTC),
    }


def _add(connection: Connection, intake: Intake, record: AnyRow, index: int, part: Summary, identity: str) -> int:
    values = _resting_on(intake, record, index, part) | {"rig": _rig(intake, part), "identity": identity}
    shot_id = raw.insert_row(connection, shots, values)
    kept.keep(connection, shot_id, intake.settings)
    return shot_id


def _takes_over(intake: Intake, shot: AnyRow, current: AnyRow, record: AnyRow, part: Summary) -> bool:
    """Whether a shot should rest on `record` from now on. A mere copy of its file or its stream changes nothing."""
    fuller = (part.complete, part.samples) > (shot.complete, shot.samples)
    own = current.station == intake.station
    if intake.earlier is not None and current.id == intake.earlier.id:
        return True
    if "stream" in (current.route, record.route) or (part.complete, part.samples) < (shot.complete, shot.samples):
        return fuller
    if own and current.source == record.source:
        return bool(record.id > current.id)
    edited = record.digest != current.digest and record.modified_at > current.modified_at
    return fuller or edited or (own and not intake.is_in_place(current))


def _is_relocated(config: Config, current: AnyRow, record: AnyRow) -> bool:
    """Whether the file is where it was in its watched folder, and only that folder as a whole is elsewhere."""
    folder = printable(str(config.folder_named(record.origin) or ""))
    inside = record.source.removeprefix(folder)
    return bool(folder and not current.source.startswith(folder) and current.source.endswith(inside))


def _meet_again(
    connection: Connection, intake: Intake, shot: AnyRow, record: AnyRow, index: int, part: Summary
) -> None:
    current = connection.execute(select(records).where(records.c.id == shot.record_id)).one()
    values: dict[str, object] = {"due_at": datetime.now(UTC)}
    if current.id != record.id and _takes_over(intake, shot, current, record, part):
        values = _resting_on(intake, record, index, part)
        # Editing a file does not change when its shot was fired. Growing it does, as far as its time can tell.
        values["first_modified_at"] = (
            (shot.first_modified_at or current.modified_at) if part.samples <= shot.samples else None
        )
        same_source = current.origin == record.origin or current.route == "stream"
        elsewhere = current.source != record.source and not (
            same_source and _is_relocated(intake.config, current, record)
        )
        if elsewhere:
            moved = kept.of_shot(connection, intake.config, shot, current).moved(
                read_kept(intake.settings), same_source
            )
            kept.keep(connection, shot.id, moved.text())
            values["inputs_digest"] = shot.inputs_digest and kept.REVISE
        elif current.status in raw.PROBLEMS and current.digest == record.digest:
            raw.set_status(connection, record.id, current.status, current.cause)
        if record.status == "superseded":
            raw.set_status(connection, record.id, "read")
    connection.execute(update(shots).where(shots.c.id == shot.id), values)
    _supersede(connection, [current.id])
