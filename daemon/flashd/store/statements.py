"""The table of statements. Each is stored under a subject that outlasts a restore, and so is no row's number."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select

from flashd.core.digest import digest_of
from flashd.settings.statement import SETTINGS, Statement
from flashd.store.raw_records import AnyRow, insert_if_new
from flashd.store.tables import settings, statements

SHOT, RUN, FILE, SAMPLES = "shot:", "run:", "file:", "samples:"
TICK = timedelta(microseconds=1)
# Characters. A longer value is a table or a trace, which many shots have, and is stored once in `settings`.
_LONGEST_INLINE = 300
_DETAILS = {"steps_up": 0, "version": "", "replaces": (), "is_for_later_shots": False}
WITH_VALUES = select(statements, settings.c.document).outerjoin(settings, settings.c.digest == statements.c.digest)
_OF_SUBJECT = WITH_VALUES.where(statements.c.subject == bindparam("subject")).order_by(statements.c.stated_at)
_LAST_TIME = select(func.max(statements.c.stated_at)).where(statements.c.subject == bindparam("subject"))


def subject_of_shot(rig: str, identity: str) -> str:
    return SHOT + digest_of(repr((rig, identity)).encode())[:32]


def subject_of_file(digest: str) -> str:
    """For what is known of a file while it gives no shot. It goes by the bytes, so it follows a move."""
    return FILE + digest


def load(connection: Connection, subject: str) -> list[Statement]:
    """Its statements, oldest first."""
    return [_statement(row) for row in connection.execute(_OF_SUBJECT, {"subject": subject})]


def _statement(row: AnyRow) -> Statement:
    details = json.loads(row.details) if row.details else {}
    details["replaces"] = tuple(details.get("replaces", ()))
    details |= {"is_of_run": row.subject.startswith(RUN), "stated_at": row.stated_at}
    return Statement(row.key, row.document or row.value, row.source, row.origin, **details)


def save_document(connection: Connection, text: str) -> str:
    """Store a long value, and return the digest by which it is referred to."""
    digest = digest_of(text.encode())
    connection.execute(insert_if_new(connection, settings), {"digest": digest, "document": text})
    return digest


def _row(connection: Connection, statement: Statement) -> dict[str, Any]:
    is_long = len(statement.text) > _LONGEST_INLINE or statement.key == SETTINGS
    details = {key: getattr(statement, key) for key, default in _DETAILS.items() if getattr(statement, key) != default}
    return {
        **{key: getattr(statement, key) for key in ("stated_at", "key", "source", "origin")},
        "value": None if is_long else statement.text,
        "digest": save_document(connection, statement.text) if is_long else None,
        "details": json.dumps(details) if details else None,
    }


def add_at(
    connection: Connection, station: str, subject: str, news: Iterable[Statement], at: datetime
) -> list[Statement]:
    """Store statements a microsecond apart from this time on, and return them as they are stored."""
    is_of_run = subject.startswith(RUN)
    timed = [replace(each, stated_at=at + place * TICK, is_of_run=is_of_run) for place, each in enumerate(news)]
    if timed:
        rows = [
            {"subject": subject, "station": station, "uncopied_for": station, **_row(connection, each)}
            for each in timed
        ]
        connection.execute(insert(statements), rows)
    return timed


def add(
    connection: Connection, station: str, subject: str, news: Sequence[Statement], after: datetime | None = None
) -> list[Statement]:
    """Store statements as the subject's latest, and as later than `after`, even if the clock was put back."""
    if not news:
        return []
    earlier = filter(None, (connection.scalar(_LAST_TIME, {"subject": subject}), after))
    return add_at(connection, station, subject, news, max([datetime.now(UTC), *(each + TICK for each in earlier)]))


def pointer_to_shot(rig: str, identity: str) -> Statement:
    """Under `SAMPLES` and a signature, it says which shot has had those samples. A restored database asks that."""
    return Statement.of("shot", [rig, identity], "flashd")


def remembered_shot(connection: Connection, signature: str | None) -> tuple[str, str] | None:
    """The rig and the identity of the shot that has had these samples, even if the database has lost it."""
    found = load(connection, SAMPLES + signature) if signature else []
    if not found:
        return None
    rig, identity = found[-1].value
    return rig, identity


def remember_shot(connection: Connection, shot: AnyRow, signature: str | None) -> None:
    if signature and remembered_shot(connection, signature) is None:
        add(connection, shot.station, SAMPLES + signature, [pointer_to_shot(shot.rig, shot.identity)])
