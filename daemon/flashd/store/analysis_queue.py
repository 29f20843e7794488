"""The queue of shots that await analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, func, select, update

from flashd.core.digest import digest_of
from flashd.measure.pairing import with_refusals
from flashd.measure.worker_tasks import RawPart, RawRecord
from flashd.record import Want
from flashd.settings.shot_settings import ShotSettings
from flashd.store import raw_records, shot_updates, stored_settings
from flashd.store.ingest import Problem
from flashd.store.partner_links import partners_of, shots_wanting
from flashd.store.raw_records import AnyRow
from flashd.store.tables import shots

CLAIM = timedelta(minutes=10)
_SHOT = select(shots).where(shots.c.id == bindparam("shot"))
_SET_SHOT = update(shots).where(shots.c.id == bindparam("shot"))
_NEXT_DUE = (
    select(shots.c.id, shots.c.due_at, shots.c.record_id)
    .where(shots.c.station == bindparam("station"), shots.c.due_at.is_not(None))
    .order_by(shots.c.due_at)
    .limit(1)
)


@dataclass(frozen=True)
class AnalysisTask:
    """A shot as it stands. `inputs_digest` covers the content of its rear trace and of every partner."""

    shot: AnyRow
    record: AnyRow
    partners: Sequence[AnyRow]
    missing: Sequence[Want]
    inputs_digest: str

    @property
    def is_new(self) -> bool:
        return bool(self.inputs_digest != self.shot.inputs_digest)


def next_due(connection: Connection, station: str, but_not: Sequence[int] = ()) -> AnyRow | None:
    """The `id`, `due_at` and `record_id` of the next shot. The shots of the records in `but_not` are passed over."""
    query = _NEXT_DUE.where(shots.c.record_id.not_in(but_not)) if but_not else _NEXT_DUE
    return connection.execute(query, {"station": station}).first()


def _is_due(station: str, now: datetime) -> ColumnElement[bool]:
    return (shots.c.station == station) & (shots.c.due_at <= now)


def count_due(connection: Connection, station: str) -> int:
    return connection.execute(select(func.count()).where(_is_due(station, datetime.now(UTC)))).scalar_one()


def claim_due(connection: Connection, record: AnyRow) -> list[int]:
    """Take the due shots that use or want this record out of the queue, and return their ids for the caller.

    Should the caller be killed, they fall due again after CLAIM.
    """
    now = datetime.now(UTC)
    concerned = {*raw_records.shots_on(connection, record.id), *shots_wanting(connection, record)}
    due = connection.scalars(select(shots.c.id).where(_is_due(record.station, now)).with_for_update())
    claimed = [shot for shot in due if shot in concerned]
    for shot in claimed:
        connection.execute(_SET_SHOT, {"shot": shot, "due_at": now + CLAIM})
    return claimed


def load_task(connection: Connection, shot_id: int) -> AnalysisTask:
    """The shot with its record and its partners, as they are now."""
    shot = connection.execute(_SHOT, {"shot": shot_id}).one()
    record = raw_records.record_by_id(connection, shot.record_id)
    partners, missing = partners_of(connection, shot)
    explained = with_refusals(missing, record.name, raw_records.refused_beside(connection, record) if missing else {})
    refusals = [want.description for want in explained if want not in missing]
    marks = [record.digest, *(each.detail["fingerprint"] for each in partners), *refusals]
    return AnalysisTask(shot, record, partners, explained, digest_of(" ".join(marks).encode()))


def load_raw(connection: Connection, task: AnalysisTask, settings: ShotSettings) -> RawRecord:
    def part(record: AnyRow, index: int) -> RawPart:
        return RawPart(record.name, raw_records.load_content(connection, record.digest), index, record.digest)

    others = [part(raw_records.record_by_id(connection, each.record_id), each.part) for each in task.partners]
    written = task.shot.first_modified_at or task.record.modified_at
    rear = part(task.record, task.shot.part)
    piece = raw_records.piece_of(task.record) or ""
    recorded = stored_settings.recorded_of(connection, task.shot, settings)
    return RawRecord(task.record.source, written, rear, others, task.missing, piece, recorded)


def postpone(connection: Connection, task: AnalysisTask, until: datetime | None) -> None:
    connection.execute(_SET_SHOT, {"shot": task.shot.id, "due_at": until})


def finish(connection: Connection, task: AnalysisTask, values: dict[str, Any]) -> bool:
    """Take the shot out of the queue, and set these columns. False if it has changed since the task was loaded."""
    now = shot_updates.locked(connection, task.shot.id)
    if (now.changed_at, now.inputs_digest) != (task.shot.changed_at, task.shot.inputs_digest):
        return False
    # If a partner has woken the shot meanwhile, it stays due.
    due = None if now.due_at == task.shot.due_at else now.due_at
    connection.execute(_SET_SHOT, {"shot": now.id, "due_at": due, "inputs_digest": task.inputs_digest} | values)
    return True


def add_problem(connection: Connection, task: AnalysisTask, problem: Problem) -> bool:
    """Note why the shot gets no result. False if it has changed meanwhile."""
    if not finish(connection, task, {}):
        return False
    raw_records.set_status(connection, task.record.id, problem.status, problem.cause)
    return True
