"""Raw records, byte for byte. Equal content is stored once, in pieces that any database can hold."""

import hashlib
from datetime import UTC, datetime
from typing import Any, Literal

from sqlalchemy import Connection, Row, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from flashd.core.arrival import Arrival
from flashd.core.text import printable
from flashd.store.tables import contents, records

Status = Literal["read", "refused", "set_aside", "superseded", "unrelated"]
PROBLEMS = ("refused", "set_aside")
AnyRow = Row[*tuple[Any, ...]]
_PIECE = 8 << 20


def digest_of(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def load_content(connection: Connection, digest: str) -> bytes:
    return b"".join(
        connection.scalars(select(contents.c.data).where(contents.c.digest == digest).order_by(contents.c.piece))
    )


def _save_content(connection: Connection, digest: str, content: bytes) -> None:
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(contents).on_conflict_do_nothing()
    for piece, start in enumerate(range(0, len(content), _PIECE)):
        connection.execute(statement, {"digest": digest, "piece": piece, "data": content[start : start + _PIECE]})


def save_record(connection: Connection, station: str, arrival: Arrival, content: bytes) -> AnyRow | None:
    """The new row, or None if this very arrival is stored already."""
    digest, source = digest_of(content), printable(arrival.source)
    modified = datetime.fromtimestamp(max(arrival.modified, 0.0), UTC)
    twins = connection.execute(
        select(records.c.station, records.c.source, records.c.modified_at, records.c.status).where(
            records.c.digest == digest
        )
    )
    for twin in twins.all():
        # A pulse file may be rewritten with the same content for the next shot, so its time counts too.
        if twin[:2] == (station, source) and (
            twin.modified_at == modified or (twin.status in PROBLEMS and not arrival.refusal)
        ):
            return None
    _save_content(connection, digest, content)
    values = {
        "station": station,
        "route": arrival.route,
        "source": source,
        "name": printable(arrival.name),
        "origin": printable(arrival.origin),
        "sample": arrival.sample,
        "modified_at": modified,
        "received_at": datetime.fromtimestamp(arrival.received, UTC),
        "digest": digest,
        "size": len(content),
        "status": "read",
    }
    return connection.execute(insert(records).returning(records), values).one()


def shorter_version(connection: Connection, record: AnyRow, content: bytes, earlier_source: str | None) -> int | None:
    """The record that held the first part of this file, taken while its writer had paused."""
    for source in filter(None, (record.source, earlier_source and printable(earlier_source))):
        before = connection.execute(
            select(records.c.id, records.c.size, records.c.digest)
            .where(records.c.station == record.station, records.c.source == source, records.c.id < record.id)
            .order_by(records.c.id.desc())
            .limit(1)
        ).first()
        if before and before.size < len(content) and digest_of(memoryview(content)[: before.size]) == before.digest:
            return int(before.id)
    return None


def has_records(connection: Connection, station: str) -> bool:
    return connection.scalar(select(records.c.id).where(records.c.station == station).limit(1)) is not None


def set_status(connection: Connection, record_id: int, status: Status, cause: str | None = None) -> None:
    connection.execute(
        update(records).where(records.c.id == record_id), {"status": status, "cause": cause and printable(cause)}
    )
