"""The stored wants and offers by which files find their partners."""

import hashlib

from sqlalchemy import Connection, bindparam, select, union_all

from flashd.measure.pairing import Candidate, partners, satisfy
from flashd.record import Want
from flashd.store.raw import AnyRow
from flashd.store.tables import links

_WANTED, _OFFERED = "want:", "offer:"
# Enough for every sample in a folder to share one shot number, without reading years of a reused file name.
_NEAR = 100

_AT_PLACE = select(links).where(links.c.place == bindparam("place")).limit(bindparam("each_side"))
_NEIGHBOURS = union_all(
    _AT_PLACE.where(links.c.modified <= bindparam("time")).order_by(links.c.modified.desc()).subquery().select(),
    _AT_PLACE.where(links.c.modified > bindparam("time")).order_by(links.c.modified).subquery().select(),
)
_WANTS = select(links).where(links.c.shot_id == bindparam("shot")).order_by(links.c.part, links.c.id)


def place_of(station: str, folder: str, key: str, wanted: bool) -> str:
    """Partners meet only within one folder of one station."""
    meeting = hashlib.sha256(repr((station, folder, key)).encode()).hexdigest()[:32]
    return (_WANTED if wanted else _OFFERED) + meeting


def candidate(link: AnyRow) -> Candidate:
    return Candidate(link.id, link.name, link.modified, link.detail["tags"], link.detail["is_trace"])


def neighbours(connection: Connection, place: str, time: float, each_side: int = _NEAR) -> list[AnyRow]:
    return list(connection.execute(_NEIGHBOURS, {"place": place, "time": time, "each_side": each_side}))


def partners_of(connection: Connection, shot_id: int) -> tuple[list[AnyRow], list[Want]]:
    """The offers that belong to a shot, and its open wants. A shot that was renamed or copied looks under each name."""
    slots: dict[int, list[AnyRow]] = {}
    for link in connection.execute(_WANTS, {"shot": shot_id}).all():
        slots.setdefault(link.part, []).append(link)
    wants = {Want(**rows[0].detail["want"]): rows for rows in slots.values()}

    def look_up(want: Want) -> list[AnyRow]:
        for link in wants[want]:
            offered = _OFFERED + link.place.removeprefix(_WANTED)
            if offers := {candidate(each): each for each in neighbours(connection, offered, link.modified)}:
                rears = [candidate(each) for each in neighbours(connection, link.place, link.modified)]
                if chosen := partners(candidate(link), rears, list(offers)):
                    return [offers[each] for each in chosen]
        return []

    return satisfy(list(wants), look_up)
