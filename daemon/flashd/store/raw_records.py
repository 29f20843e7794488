"""Raw records, byte for byte. Equal content is stored once, in pieces that any database can hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from sqlalchemy import Connection, Insert, Row, Select, Table, func, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from flashd.core.arrival import Arrival
from flashd.core.digest import digest_of
from flashd.core.text import printable
from flashd.store.tables import contents, records, shots
from flashd.wire.pieces import thread_of

Status = Literal["read", "refused", "set_aside", "superseded", "unrelated"]
PROBLEMS = ("refused", "set_aside")
IS_LISTED = records.c.status.in_(PROBLEMS) & records.c.hidden.is_(None)
DELETED = "deleted"
AnyRow = Row[*tuple[Any, ...]]
_PIECE = 8 << 20  # bytes in one row, far below either database's limit
_PADDING = b"\0 \t\r\n"
_ENDS = 256  # bytes at each end of a growing file, where its writer may patch a count or rewrite a footer
_IS_WHOLE = func.coalesce(records.c.thread, "") == ""
_HAS_SHOTS = select(shots.c.id).where(shots.c.record_id == records.c.id).exists()


@dataclass(frozen=True)
class Problem:
    status: Status
    cause: str


def load_content(connection: Connection, digest: str) -> bytes:
    return b"".join(
        connection.scalars(select(contents.c.data).where(contents.c.digest == digest).order_by(contents.c.piece))
    )


def insert_if_new(connection: Connection, table: Table) -> Insert:
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table).on_conflict_do_nothing()


def insert_row(connection: Connection, table: Table, values: dict[str, Any]) -> int:
    """Insert a row and return its id. RETURNING is not used, since SQLite has had it only since 3.35."""
    key = connection.execute(insert(table), values).inserted_primary_key
    assert key is not None
    return int(key[0])


def _save_content(connection: Connection, digest: str, content: bytes) -> None:
    statement = insert_if_new(connection, contents)
    for piece, start in enumerate(range(0, len(content), _PIECE)):
        connection.execute(statement, {"digest": digest, "piece": piece, "data": content[start : start + _PIECE]})


def _thread(source: str, piece: str | None) -> str | None:
    """The value of the column `thread`, which is the same for every version of one piece of one file."""
    return None if piece is None else f"{digest_of(printable(source).encode())[:32]}:{printable(piece)}"


def piece_of(record: AnyRow) -> str | None:
    return record.thread.partition(":")[2] if record.route == "file" and record.thread else None


def _versions(station: str, source: str, piece: str | None) -> Select[Any]:
    """A query for the stored versions of a file or a piece, newest first."""
    whole = (records.c.source == printable(source)) & _IS_WHOLE
    same = whole if piece is None else records.c.thread == _thread(source, piece)
    return select(records).where(records.c.station == station, same).order_by(records.c.id.desc())


def save_record(connection: Connection, station: str, arrival: Arrival, content: bytes) -> tuple[AnyRow, bool]:
    """The row, and whether it is new. It is not if this very arrival is stored already."""
    digest = digest_of(content)
    modified = datetime.fromtimestamp(max(arrival.modified, 0.0), UTC)
    versions = _versions(station, arrival.source, arrival.piece)
    # A file that is put back as it once was is news.
    twins = versions.limit(1) if arrival.route == "file" else select(records).where(records.c.digest == digest)
    for twin in connection.execute(twins).all():
        # A pulse file may be rewritten with the same content for the next shot, so its time counts too.
        if (twin.station, twin.source, twin.digest) == (station, printable(arrival.source), digest) and (
            twin.modified_at == modified
            or arrival.piece is not None
            or (twin.status in PROBLEMS and not arrival.refusal)
        ):
            if twin.hidden == DELETED:
                hide(connection, twin.id, None)
            return twin, False
    _save_content(connection, digest, content)
    values = {
        "station": station,
        "route": arrival.route,
        "source": printable(arrival.source),
        "name": printable(arrival.name),
        "origin": printable(arrival.origin),
        "sample": arrival.sample,
        "modified_at": modified,
        "received_at": datetime.fromtimestamp(arrival.received, UTC),
        "digest": digest,
        "size": len(content),
        "status": "read",
        "thread": thread_of(content) if arrival.route == "stream" else _thread(arrival.source, arrival.piece),
    }
    return record_by_id(connection, insert_row(connection, records, values)), True


def _is_within(old: bytes, new: bytes, was_refused: bool) -> bool:
    """Whether `new` is `old`, grown. Of a refused file the middle is enough, since its header may have been mended."""
    old = old.rstrip(_PADDING).replace(b"\r", b"")
    new = new.replace(b"\r", b"")
    ends = max(_ENDS, len(old) // 4) if was_refused else _ENDS
    grown = was_refused or len(new.rstrip(_PADDING)) > len(old)
    return grown and (new.startswith(old) or (len(old) > 3 * ends and old[ends:-ends] in new))


def unfinished_versions(
    connection: Connection, record: AnyRow, content: bytes, earlier_source: str | None
) -> list[int]:
    """The records of this file that were taken while its writer had paused, or before it was mended."""
    if record.route != "file":
        return []
    found = []
    for source in filter(None, (record.source, earlier_source)):
        before = version_before(connection, record, source)
        if before and _is_within(load_content(connection, before.digest), content, before.status in PROBLEMS):
            found.append(before.id)
    return found


def refusals_of_whole_file(connection: Connection, piece: AnyRow) -> list[int]:
    """The ids of the file's refused records from before this piece could be taken out of it."""
    refused = _versions(piece.station, piece.source, None).where(records.c.status.in_(PROBLEMS))
    return [each.id for each in connection.execute(refused)]


def record_by_id(connection: Connection, record_id: int) -> AnyRow:
    return connection.execute(select(records).where(records.c.id == record_id)).one()


def shots_on(connection: Connection, record_id: int) -> list[int]:
    return list(connection.scalars(select(shots.c.id).where(shots.c.record_id == record_id)))


def version_before(connection: Connection, record: AnyRow, source: str | None = None) -> AnyRow | None:
    """The version before this record, of the same file or of the one at `source`."""
    versions = _versions(record.station, source or record.source, piece_of(record))
    return connection.execute(versions.where(records.c.id < record.id).limit(1)).first()


def version_at(connection: Connection, station: str, source: str, time: datetime) -> AnyRow | None:
    """The last known version of a file that was written by this time."""
    return connection.execute(_versions(station, source, None).where(records.c.modified_at <= time).limit(1)).first()


def has_later_version(connection: Connection, record: AnyRow) -> bool:
    """Whether the file has a later version that could be read."""
    later = _versions(record.station, record.source, piece_of(record)).where(records.c.id > record.id)
    return connection.execute(later.where(records.c.adapter.is_not(None)).limit(1)).first() is not None


def last_with_shots(connection: Connection, station: str, arrival: Arrival) -> AnyRow | None:
    """The last version of a file on which a shot rests, under the name that it had before or the one that it has."""
    for source in filter(None, (arrival.source, arrival.earlier_source)):
        if found := connection.execute(_versions(station, source, arrival.piece).where(_HAS_SHOTS).limit(1)).first():
            return found
    return None


def last_readable(connection: Connection, station: str, sources: Sequence[str]) -> list[AnyRow]:
    """The last version that could be read of each of these files, if there is one."""
    readable = select(func.max(records.c.id)).where(
        records.c.station == station,
        records.c.source.in_([printable(each) for each in sources]),
        records.c.adapter.is_not(None),
        _IS_WHOLE,
    )
    record_ids = connection.scalars(readable.group_by(records.c.source)).all()
    return [record_by_id(connection, each) for each in sorted(record_ids)]


def last_of_thread(connection: Connection, station: str, thread: str | None) -> AnyRow | None:
    """The latest record that may be of the streamed shot with this key."""
    same = select(records).where(records.c.thread == thread, records.c.station == station)
    return connection.execute(same.order_by(records.c.id.desc()).limit(1)).first() if thread else None


def stored_files(connection: Connection, station: str) -> set[tuple[str, str | int]]:
    """The path of each file with the digest of its latest version, and with the size. A piece counts as a file."""
    columns = (records.c.source, records.c.thread, records.c.digest, records.c.size)
    own = select(*columns).where(records.c.station == station, records.c.route == "file").order_by(records.c.id)
    latest = {(source, thread): marks for source, thread, *marks in connection.execute(own)}
    return {(source, mark) for (source, _), marks in latest.items() for mark in marks}


def refused_beside(connection: Connection, record: AnyRow) -> dict[str, str]:
    """The causes of the refusals in a record's folder, by name."""
    folder = record.source.removesuffix(record.name)
    troubled = select(records.c.name, records.c.cause).where(records.c.status.in_(PROBLEMS))
    here = troubled.where(records.c.station + "" == record.station, records.c.source == folder + records.c.name)
    return {name: cause or "" for name, cause in connection.execute(here.order_by(records.c.id))}


def set_status(connection: Connection, record_id: int, status: Status, cause: str | None = None) -> None:
    connection.execute(
        update(records).where(records.c.id == record_id), {"status": status, "cause": cause and printable(cause)}
    )


def hide(connection: Connection, record_id: int, why: str | None) -> None:
    """Take a refusal off the list, or with None put it back."""
    connection.execute(update(records).where(records.c.id == record_id), {"hidden": why})


def supersede_unused(connection: Connection, record_ids: list[int]) -> None:
    """Mark as superseded those of the records that no shot is read from any more."""
    for each in record_ids:
        if not shots_on(connection, each):
            set_status(connection, each, "superseded")
