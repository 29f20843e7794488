"""Taking a record in: storing its bytes, making or revising shots, and waking those that it is a partner to."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, delete, insert, select, update

from flashd.core.arrival import Arrival
from flashd.core.text import printable
from flashd.measure.from_bytes import Inspection
from flashd.measure.pairing import Summary, owner
from flashd.store import raw
from flashd.store.links import candidate, neighbours, place_of
from flashd.store.raw import AnyRow, Status
from flashd.store.tables import links, records, shots


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


def ingest(
    connection: Connection, station: str, rig: str, arrival: Arrival, content: bytes, found: Inspection | Problem
) -> bool:
    """False if the arrival was stored already, as after a crash between the commit and the spool's clean-up."""
    record = raw.save_record(connection, station, arrival, content)
    if record is None:
        return False
    shorter = (
        raw.shorter_version(connection, record, content, arrival.earlier_source) if arrival.route == "file" else None
    )
    if isinstance(found, Problem):
        raw.set_status(connection, record.id, found.status, found.cause)
    else:
        link_record(connection, record, rig, found, shorter)
    if shorter is not None:
        raw.set_status(connection, shorter, "superseded")
        # Its shot, if it had one, passes to the longer version even while that cannot be read.
        connection.execute(
            update(shots).where(shots.c.record_id == shorter), {"record_id": record.id, "due_at": _now()}
        )
    return True


def _now() -> datetime:
    return datetime.now(UTC)


def link_record(
    connection: Connection, record: AnyRow, rig: str, found: Inspection, shorter: int | None = None
) -> None:
    connection.execute(
        update(records).where(records.c.id == record.id), {"adapter": found.adapter, "status": "read", "cause": None}
    )
    replaced = [record.id] if shorter is None else [record.id, shorter]
    for stale in connection.execute(select(links).where(links.c.record_id.in_(replaced))).all():
        # A sheet's unchanged rows stay with the version that first had them.
        if stale.shot_id is not None or stale.detail["is_trace"]:
            connection.execute(delete(links).where(links.c.id == stale.id))
    for index, part in enumerate(found.parts):
        if part.is_shot:
            _link_shot(connection, record, index, part, _shot_for(connection, record, index, part, rig, replaced))
        elif part.key is not None:
            _link_offer(connection, record, index, part)


def _shot_for(connection: Connection, record: AnyRow, index: int, part: Summary, rig: str, replaced: list[int]) -> int:
    """The same content is the same shot, and so is a longer version of a file or a fuller copy of a stream."""
    rig, identity = printable(part.rig or rig), printable(f"{part.identity or record.digest}:{index}")
    values = {
        "record_id": record.id,
        "part": index,
        "samples": part.samples,
        "complete": part.complete,
        "states_pulse": part.states_pulse,
        "due_at": _now(),
    }
    same = connection.execute(select(shots).where(shots.c.rig == rig, shots.c.identity == identity)).first()
    if same is not None:
        better = (part.complete, part.samples) > (same.complete, same.samples) or same.record_id in replaced
        connection.execute(update(shots).where(shots.c.id == same.id), values if better else {"due_at": _now()})
        return int(same.id)
    grown = connection.scalar(select(shots.c.id).where(shots.c.record_id.in_(replaced), shots.c.part == index))
    if grown is not None:
        connection.execute(update(shots).where(shots.c.id == grown), values | {"identity": identity})
        return int(grown)
    values |= {"station": record.station, "rig": rig, "identity": identity}
    return int(connection.execute(insert(shots).returning(shots.c.id), values).scalar_one())


def _add_link(
    connection: Connection, record: AnyRow, key: str, index: int, detail: dict[str, object], shot: int | None
) -> AnyRow:
    values = {
        "record_id": record.id,
        "shot_id": shot,
        "part": index,
        "place": _place(record, key, wanted=shot is not None),
        "name": record.name,
        "modified": record.modified_at.timestamp(),
        "detail": detail,
    }
    return connection.execute(insert(links).returning(links), values).one()


def _place(record: AnyRow, key: str, wanted: bool) -> str:
    return place_of(record.station, record.source.removesuffix(record.name), key, wanted)


def _wake(connection: Connection, shot_ids: list[int]) -> None:
    for start in range(0, len(shot_ids), 500):
        connection.execute(update(shots).where(shots.c.id.in_(shot_ids[start : start + 500])), {"due_at": _now()})


def _link_shot(connection: Connection, record: AnyRow, index: int, part: Summary, shot: int) -> None:
    for slot, want in enumerate(part.wants):
        # A file that was merely touched keeps the time at which it first came, which is what its partner goes by.
        name, place = record.name, _place(record, want.key, wanted=True)
        if connection.scalar(
            select(links.c.id).where(links.c.shot_id == shot, links.c.place == place, links.c.name == name)
        ):
            continue
        link = _add_link(
            connection, record, want.key, slot, {"tags": part.tags, "want": asdict(want), "is_trace": False}, shot
        )
        # Under a reused name, the newcomer may have a better claim to a partner than the shots beside it.
        _wake(
            connection, [each.shot_id for each in neighbours(connection, place, link.modified, 2) if each.name == name]
        )


def _link_offer(connection: Connection, record: AnyRow, index: int, part: Summary) -> None:
    assert part.key is not None
    name, is_trace = record.name, part.samples > 0
    if not is_trace:
        versions = select(links.c.detail).where(
            links.c.place == _place(record, part.key, wanted=False), links.c.name == name
        )
        latest = connection.scalar(versions.order_by(links.c.id.desc()).limit(1))
        if latest and latest["fingerprint"] == part.fingerprint:
            return
    detail = {"tags": part.tags, "is_trace": is_trace, "fingerprint": part.fingerprint}
    link = _add_link(connection, record, part.key, index, detail, None)
    wanted = _place(record, part.key, wanted=True)
    if is_trace:
        rears = {candidate(each): each.shot_id for each in neighbours(connection, wanted, link.modified)}
        own = owner(candidate(link), list(rears))
        _wake(connection, [] if own is None else [rears[own]])
    else:
        _wake(connection, list(connection.scalars(select(links.c.shot_id).where(links.c.place == wanted))))
