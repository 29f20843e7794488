"""What has become of a streamed shot, by the names that its rig gave it."""

from sqlalchemy import Connection, select

from flashd.core.result import Result
from flashd.measure.recognition import identity_of_name
from flashd.store import queries, raw_records
from flashd.store.raw_records import PROBLEMS, Problem
from flashd.store.tables import shots
from flashd.wire import pieces
from flashd.wire.results import StreamedShot


def outcome_of(connection: Connection, station: str, asked: StreamedShot) -> Result | Problem | None:
    """The shot's result, or why it has none. None while that is still to come.

    After a pause or a restart, a part of a stream is stored by itself. That is no outcome unless it has the `end`.
    """
    identity = identity_of_name(pieces.name_of(asked.shot, asked.token))
    shot = connection.execute(select(shots).where(shots.c.identity == identity)).first()
    if shot is None or not shot.complete:
        latest = raw_records.last_of_thread(connection, station, pieces.thread_key(*asked))
        if latest is None or not pieces.has_end(raw_records.load_content(connection, latest.digest)):
            return None
        if latest.status in PROBLEMS:
            return Problem(latest.status, latest.cause)
    if shot is None or shot.due_at is not None:
        return None
    record = raw_records.record_by_id(connection, shot.record_id)
    return Problem(record.status, record.cause) if record.status in PROBLEMS else queries.one(connection, shot.id)
