"""The queue of shots that await analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection, bindparam, func, select

from flashd.core.digest import digest_of
from flashd.measure.pairing import with_refusals
from flashd.measure.worker_tasks import RawPart, RawRecord
from flashd.record import Want
from flashd.settings.config import Config
from flashd.store import raw_records, shot_updates
from flashd.store.partner_links import partners_of
from flashd.store.raw_records import AnyRow, Problem
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import shots

_NEXT_DUE = (
    select(shots.c.id, shots.c.due_at, shots.c.record_id)
    .where(shots.c.station == bindparam("station"), shots.c.due_at.is_not(None))
    .order_by(shots.c.due_at)
    .limit(1)
)


@dataclass(frozen=True)
class AnalysisTask:
    """A shot as it stands. `inputs_digest` covers the content of its rear trace and of every partner."""

    shot: StoredShot
    partners: Sequence[AnyRow]
    missing: Sequence[Want]
    inputs_digest: str

    @property
    def is_new(self) -> bool:
        return bool(self.inputs_digest != self.shot.row.inputs_digest)


def next_due(connection: Connection, station: str, but_not: Sequence[int] = ()) -> AnyRow | None:
    """The `id`, `due_at` and `record_id` of the next shot. The shots of the records in `but_not` are passed over.

    A new shot goes before the revisions, of which an edit may have queued thousands.
    """
    query = _NEXT_DUE.where(shots.c.record_id.not_in(but_not)) if but_not else _NEXT_DUE
    new = query.where(shots.c.inputs_digest.is_(None), shots.c.due_at <= datetime.now(UTC))
    return (
        connection.execute(new, {"station": station}).first() or connection.execute(query, {"station": station}).first()
    )


def count_due(connection: Connection, station: str) -> int:
    is_due = (shots.c.station == station, shots.c.due_at <= datetime.now(UTC))
    return connection.execute(select(func.count()).where(*is_due)).scalar_one()


def load_task(connection: Connection, config: Config, shot_id: int) -> AnalysisTask:
    """The shot with its record, its statements and its partners, as they are now."""
    shot = shot_updates.load(connection, config, shot_id)
    record = shot.record
    partners, missing = partners_of(connection, shot)
    explained = with_refusals(missing, record.name, raw_records.refused_beside(connection, record) if missing else {})
    refusals = [want.description for want in explained if want not in missing]
    marks = [record.digest, *(each.detail["fingerprint"] for each in partners), *refusals]
    return AnalysisTask(shot, partners, explained, digest_of(" ".join(marks).encode()))


def load_raw(connection: Connection, task: AnalysisTask) -> RawRecord:
    def part(record: AnyRow, index: int) -> RawPart:
        return RawPart(record.name, raw_records.load_content(connection, record.digest), index, record.digest)

    row, record = task.shot.row, task.shot.record
    others = [part(raw_records.record_by_id(connection, each.record_id), each.part) for each in task.partners]
    written = row.first_modified_at or record.modified_at
    piece = raw_records.piece_of(record) or ""
    return RawRecord(record.source, written, part(record, row.part), others, task.missing, piece)


def is_up_to_date(connection: Connection, task: AnalysisTask) -> bool:
    """Whether the shot is as it was when the task was loaded. It stays locked until the transaction ends."""
    now = shot_updates.locked(connection, task.shot.id)
    return (now.changed_at, now.inputs_digest) == (task.shot.row.changed_at, task.shot.row.inputs_digest)


def postpone(connection: Connection, task: AnalysisTask, until: datetime | None) -> None:
    if is_up_to_date(connection, task):
        shot_updates.set_columns(connection, task.shot.id, {"due_at": until})


def finish(connection: Connection, task: AnalysisTask) -> None:
    """Take a shot that `is_up_to_date` out of the queue."""
    due = shot_updates.locked(connection, task.shot.id).due_at
    # If a partner has woken the shot meanwhile, it stays due.
    values = {"due_at": None if due == task.shot.row.due_at else due, "inputs_digest": task.inputs_digest}
    shot_updates.set_columns(connection, task.shot.id, values | {"change_cause": None})


def add_problem(connection: Connection, task: AnalysisTask, problem: Problem) -> bool:
    """Note why the shot gets no result. False if it has changed meanwhile."""
    if not is_up_to_date(connection, task):
        return False
    finish(connection, task)
    raw_records.set_status(connection, task.shot.record.id, problem.status, problem.cause)
    return True
