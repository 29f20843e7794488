"""Shots that await analysis, and the results that they get."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, func, insert, select, update

from flashd.core.result import Result
from flashd.measure.pairing import with_refusals
from flashd.measure.worker_tasks import RawPart, RawRecord, Revision
from flashd.record import Want
from flashd.settings.shot_settings import ShotSettings
from flashd.store import raw_records, shot_updates, stored_settings, tables
from flashd.store.ingest import Problem
from flashd.store.partner_links import partners_of, shots_wanting
from flashd.store.raw_records import AnyRow
from flashd.store.tables import results, shots

CLAIM = timedelta(minutes=10)
_SHOT = select(shots).where(shots.c.id == bindparam("shot"))
_SET_SHOT = update(shots).where(shots.c.id == bindparam("shot"))
_NEXT_DUE = (
    select(shots.c.id, shots.c.due_at, shots.c.record_id)
    .where(shots.c.station == bindparam("station"), shots.c.due_at.is_not(None))
    .order_by(shots.c.due_at)
    .limit(1)
)
_SET_RESULT = update(results).where(results.c.id == bindparam("result"))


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


class ManualRevision(NamedTuple):
    """Of a revision that a person asked for: the shot's corrections from now on, and the cause to give."""

    overrides: dict[str, Any]
    cause: str


def next_due(connection: Connection, station: str, but_not: Sequence[int] = ()) -> AnyRow | None:
    """The shot's `id`, `due_at` and `record_id`. `but_not` are the ids of records whose shots are passed over."""
    query = _NEXT_DUE.where(shots.c.record_id.not_in(but_not)) if but_not else _NEXT_DUE
    return connection.execute(query, {"station": station}).first()


def _is_due(station: str, now: datetime) -> ColumnElement[bool]:
    return (shots.c.station == station) & (shots.c.due_at <= now)


def count_due(connection: Connection, station: str) -> int:
    return connection.execute(select(func.count()).where(_is_due(station, datetime.now(UTC)))).scalar_one()


def claim_due(connection: Connection, record: AnyRow) -> list[int]:
    """Take the due shots that rest on a record, or want a part of it, out of the queue for the caller to analyse.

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
    shot = connection.execute(_SHOT, {"shot": shot_id}).one()
    record = raw_records.record_by_id(connection, shot.record_id)
    partners, missing = partners_of(connection, shot)
    explained = with_refusals(missing, record.name, raw_records.refused_beside(connection, record) if missing else {})
    refusals = [want.description for want in explained if want not in missing]
    marks = [record.digest, *(each.detail["fingerprint"] for each in partners), *refusals]
    return AnalysisTask(shot, record, partners, explained, raw_records.digest_of(" ".join(marks).encode()))


def load_raw(connection: Connection, task: AnalysisTask, settings: ShotSettings) -> RawRecord:
    def part(record: AnyRow, index: int) -> RawPart:
        return RawPart(record.name, raw_records.load_content(connection, record.digest), index, record.digest)

    others = [part(raw_records.record_by_id(connection, each.record_id), each.part) for each in task.partners]
    written = task.shot.first_modified_at or task.record.modified_at
    rear = part(task.record, task.shot.part)
    piece, recorded = (
        raw_records.piece_of(task.record) or "",
        stored_settings.recorded_of(connection, task.shot, settings),
    )
    return RawRecord(task.record.source, written, rear, others, task.missing, piece, recorded)


def postpone(connection: Connection, task: AnalysisTask, until: datetime | None) -> None:
    connection.execute(_SET_SHOT, {"shot": task.shot.id, "due_at": until})


def _finish(connection: Connection, task: AnalysisTask, values: dict[str, Any]) -> bool:
    """False, with nothing done, if the daemon or `reprocess` has changed the shot since the work was loaded."""
    now = shot_updates.locked(connection, task.shot.id)
    if (now.changed_at, now.inputs_digest) != (task.shot.changed_at, task.shot.inputs_digest):
        return False
    # If a partner has woken the shot meanwhile, it stays due.
    due = None if now.due_at == task.shot.due_at else now.due_at
    connection.execute(_SET_SHOT, {"shot": now.id, "due_at": due, "inputs_digest": task.inputs_digest} | values)
    return True


def add_problem(connection: Connection, task: AnalysisTask, problem: Problem) -> bool:
    """False if the shot has changed meanwhile."""
    if not _finish(connection, task, {}):
        return False
    raw_records.set_status(connection, task.record.id, problem.status, problem.cause)
    return True


def _cause(task: AnalysisTask, manual: ManualRevision | None) -> str:
    if manual:
        return shot_updates.with_cause(task.shot, manual.cause)
    names = ", ".join(dict.fromkeys(each.name for each in task.partners)) or "none"
    return task.shot.change_cause or f"its partner files changed (now {names})"


def add_result(
    connection: Connection,
    task: AnalysisTask,
    revision: Revision,
    settings: ShotSettings,
    manual: ManualRevision | None = None,
) -> Result | None:
    """A new revision; the earlier ones stay. None if the shot has changed meanwhile, and has to be analysed again.

    If it is made `manual`, the `settings` too are kept with the shot for every later revision.
    """
    values: dict[str, Any] = {"recorded": revision.recorded, "change_cause": None}
    if manual or task.shot.settings_digest is None:
        values["settings_digest"] = stored_settings.save(connection, settings.text())
    if manual:
        values |= {"overrides": manual.overrides or None, "changed_at": shot_updates.next_change_time(task.shot)}
    if not _finish(connection, task, values):
        return None
    if task.record.status != "read":
        raw_records.set_status(connection, task.record.id, "read")
    history = {"id": task.shot.id, "revision": 1, "excluded": task.shot.deletion}
    if previous := shot_updates.current_revision(connection, task.shot.id):
        connection.execute(_SET_RESULT, {"result": previous.id, "is_current": False})
        history |= {
            "revision": previous.revision + 1,
            "excluded": previous.excluded,
            "changed_inputs": revision.result.changes_since(Result.model_validate_json(previous.document)),
            "revision_cause": _cause(task, manual),
        }
    result = revision.result.model_copy(update=history)
    row_id = raw_records.insert_row(connection, results, result_row(result))
    details: dict[Any, list[dict[str, Any]]] = {
        tables.estimates: [
            {"method": name, "value": value, "uncertainty": result.estimate_uncertainties.get(name)}
            for name, value in result.estimates.items()
            if value is not None
        ],
        tables.reasons: [{"position": index, **vars(each)} for index, each in enumerate(result.reasons)],
        tables.inputs: [
            {
                "name": name,
                "origin": each.origin,
                "number": None,
                "text": None,
                "text" if isinstance(each.value, str) else "number": each.value,
            }
            for name, each in result.inputs.items()
        ],
        tables.result_records: [
            {"record_id": each} for each in {task.record.id, *(link.record_id for link in task.partners)}
        ],
        tables.curves: [{"data": revision.curves.to_bytes()}],
    }
    for table, rows in details.items():
        if rows:
            connection.execute(insert(table), [{"result_id": row_id, **row} for row in rows])
    return result


def result_row(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in Result.model_fields if name != "id" and name in results.c} | {
        "shot_id": result.id,
        "is_current": True,
        "analysed_at": datetime.now(UTC),
        "thickness_m": result.thickness,
        "run": result.inputs["run"].value if "run" in result.inputs else None,
        "reference_deviation": result.reference and result.reference.deviation,
        "reference_uncertainty": result.reference and result.reference.uncertainty,
        "mismatch": result.check and result.check.mismatch,
        "summary": result.summary and result.summary.to_json(),
        "document": result.model_dump_json(),
    }
