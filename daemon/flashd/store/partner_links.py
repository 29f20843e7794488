"""The stored wants and offers by which files find their partners."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, bindparam, select, union_all, update

from flashd.measure.pairing import Candidate, PartSummary, find_partners, may_be_partner, owner, partners
from flashd.record import Want
from flashd.store.raw_records import AnyRow, insert_row, record_by_id
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import links, records, shots

_WANTED, _OFFERED = "want:", "offer:"
# Enough for every sample in a folder to share one shot number, without reading years of a reused file name.
_NEAR = 100

_AT_PLACE = select(links).where(links.c.place == bindparam("place")).limit(bindparam("each_side"))
_NEIGHBOURS = union_all(
    _AT_PLACE.where(links.c.modified <= bindparam("time")).order_by(links.c.modified.desc()).subquery().select(),
    _AT_PLACE.where(links.c.modified > bindparam("time")).order_by(links.c.modified).subquery().select(),
)
_WANTS = select(links).where(links.c.shot_id == bindparam("shot"))


def place_of(station: str, folder: str, key: str, wanted: bool) -> str:
    """The key under which partners find each other. It is the same only within one folder of one station."""
    meeting = hashlib.sha256(repr((station, folder, key)).encode()).hexdigest()[:32]
    return (_WANTED if wanted else _OFFERED) + meeting


def candidate(link: AnyRow) -> Candidate:
    return Candidate(link.id, link.name, link.modified, link.detail["tags"], link.detail["is_trace"])


def neighbours(connection: Connection, place: str, time: float, each_side: int = _NEAR) -> list[AnyRow]:
    return list(connection.execute(_NEIGHBOURS, {"place": place, "time": time, "each_side": each_side}))


def _is_for_a_sheet(want: AnyRow) -> bool:
    return Want(**want.detail["want"]).shared


def _own_offers(connection: Connection, shot: StoredShot, want: AnyRow) -> list[AnyRow]:
    """The offers for a want, without the sheets that were saved for another specimen after this one."""
    offers = neighbours(connection, _OFFERED + want.place.removeprefix(_WANTED), want.modified)
    if not (offers and _is_for_a_sheet(want)):
        return offers
    until = shot.stated.sheets_until(Path(record_by_id(connection, want.record_id).source).parent)
    return [each for each in offers if until is None or record_by_id(connection, each.record_id).received_at < until]


def partners_of(connection: Connection, shot: StoredShot) -> tuple[list[AnyRow], list[Want]]:
    """The offers that belong to a shot, and its open wants.

    It looks where its file is now, and failing that where it was before.
    """
    slots: dict[int, list[AnyRow]] = {}
    stored = connection.execute(_WANTS, {"shot": shot.id})
    for link in sorted(stored, key=lambda link: (link.part, link.record_id != shot.record.id, -link.record_id)):
        slots.setdefault(link.part, []).append(link)
    wants = {Want(**rows[0].detail["want"]): rows for rows in slots.values()}

    def look_up(want: Want) -> list[AnyRow]:
        for link in wants[want]:
            if offers := {candidate(each): each for each in _own_offers(connection, shot, link)}:
                rears = [candidate(each) for each in neighbours(connection, link.place, link.modified)]
                if chosen := partners(candidate(link), rears, list(offers)):
                    return [offers[each] for each in chosen]
        return []

    return find_partners(list(wants), look_up)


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
    return connection.execute(select(links).where(links.c.id == insert_row(connection, links, values))).one()


def _place(record: AnyRow, key: str, wanted: bool) -> str:
    return place_of(record.station, record.source.removesuffix(record.name), key, wanted)


def _requeue(connection: Connection, shot_ids: list[int]) -> None:
    due = {"due_at": datetime.now(UTC)}
    for start in range(0, len(shot_ids), 500):
        connection.execute(update(shots).where(shots.c.id.in_(shot_ids[start : start + 500])), due)


def link_shot(connection: Connection, record: AnyRow, part: PartSummary, shot: int) -> None:
    for slot, want in enumerate(part.wants):
        # A file that was merely touched keeps the time at which it first came, which is what its partner goes by.
        name = record.name
        place = _place(record, want.key, wanted=True)
        known = update(links).where(links.c.shot_id == shot, links.c.place == place, links.c.name == name)
        if connection.execute(known, {"record_id": record.id}).rowcount:
            continue
        link = _add_link(
            connection, record, want.key, slot, {"tags": part.tags, "want": asdict(want), "is_trace": False}, shot
        )
        # Under a reused name, the newcomer may have a better claim to a partner than the shots beside it.
        _requeue(
            connection, [each.shot_id for each in neighbours(connection, place, link.modified, 2) if each.name == name]
        )


def link_offer(connection: Connection, record: AnyRow, index: int, part: PartSummary) -> dict[int, bool]:
    """Offer a part to the shots that want it.

    For a new row of a sheet, it returns the ids of those shots, each with whether an earlier row has served it.
    """
    assert part.key is not None
    name = record.name
    is_trace = part.samples > 0
    if is_trace and connection.scalar(select(links.c.id).where(links.c.record_id == record.id, links.c.part == index)):
        return {}
    if not is_trace:
        versions = select(links.c.detail).where(
            links.c.place == _place(record, part.key, wanted=False), links.c.name == name
        )
        latest = connection.scalar(versions.order_by(links.c.id.desc()).limit(1))
        if latest and (latest["fingerprint"], latest.get("scale", "")) == (part.fingerprint, part.scale):
            return {}
    detail = {"tags": part.tags, "is_trace": is_trace, "fingerprint": part.fingerprint, "scale": part.scale}
    link = _add_link(connection, record, part.key, index, detail, None)
    wanted = _place(record, part.key, wanted=True)
    if is_trace:
        rears = {candidate(each): each.shot_id for each in neighbours(connection, wanted, link.modified)}
        own = owner(candidate(link), list(rears))
        _requeue(connection, [] if own is None else [rears[own]])
        return {}
    wants = connection.execute(select(links).where(links.c.place == wanted)).all()
    _requeue(connection, [each.shot_id for each in wants])
    is_replacement = len(neighbours(connection, link.place, link.modified, 2)) > 1
    return {each.shot_id: is_replacement for each in wants if _is_for_a_sheet(each)}


def shots_wanting(connection: Connection, record: AnyRow) -> Iterator[int]:
    """The ids of the shots that want any key which the record offers."""
    offers = select(links.c.place).where(links.c.record_id == record.id, links.c.shot_id.is_(None))
    for place in connection.scalars(offers).all():
        wanted = _WANTED + place.removeprefix(_OFFERED)
        yield from connection.scalars(select(links.c.shot_id).where(links.c.place == wanted)).all()


def requeue_shots_wanting(connection: Connection, refused: AnyRow) -> None:
    """Queue the shots that may have waited for this file, so that they can say that it was refused."""
    folder = refused.source.removesuffix(refused.name)
    beside = (
        select(links)
        .join(records)
        .where(
            records.c.station == refused.station,
            records.c.source == folder + records.c.name,
            links.c.shot_id.is_not(None),
        )
    )
    wants = connection.execute(beside).all()
    _requeue(
        connection,
        [each.shot_id for each in wants if may_be_partner(refused.name, Want(**each.detail["want"]), each.name)],
    )
