"""Storing a result as a shot's new revision."""

from typing import Any

from sqlalchemy import Connection, Table, insert

from flashd.core.curves import Curves
from flashd.core.labels import with_corrections
from flashd.core.result import Input, Result
from flashd.measure.worker_tasks import Revision
from flashd.settings.config import Config
from flashd.settings.statement import labels_in
from flashd.store import raw_records, result_rows, runs, shot_updates, tables
from flashd.store.analysis_queue import AnalysisTask, finish, is_up_to_date
from flashd.store.shot_updates import StoredShot


def _cause(task: AnalysisTask) -> str:
    names = ", ".join(dict.fromkeys(each.name for each in task.partners)) or "none"
    return task.shot.row.change_cause or f"its partner files changed (now {names})"


def _input_row(name: str, used: Input) -> dict[str, Any]:
    if isinstance(used.value, str):
        return {"name": name, "origin": used.origin, "number": None, "text": used.value}
    return {"name": name, "origin": used.origin, "number": used.value, "text": None}


def _detail_rows(task: AnalysisTask, result: Result, curves: Curves) -> dict[Table, list[dict[str, Any]]]:
    """The rows that a result has in the other tables, without its id."""
    record_ids = {task.shot.record.id, *(link.record_id for link in task.partners)}
    return {
        tables.estimates: [
            {"method": name, "value": value, "uncertainty": result.estimate_uncertainties.get(name)}
            for name, value in result.estimates.items()
            if value is not None
        ],
        tables.reasons: [{"position": index, **vars(each)} for index, each in enumerate(result.reasons)],
        tables.inputs: [_input_row(name, used) for name, used in result.inputs.items()],
        tables.result_records: [{"record_id": each} for each in record_ids],
        tables.curves: [{"data": curves.to_bytes()}],
    }


def _has_first_sheet(before: StoredShot, now: StoredShot) -> bool:
    """Whether a partner has just given the thickness, which was not known when the shot was put into its run."""
    thickness = now.stated.recorded.get("thickness")
    return thickness is not None and thickness.source == "partner" and "thickness" not in before.stated.recorded


def add_result(connection: Connection, config: Config, task: AnalysisTask, revision: Revision) -> Result | None:
    """Store a new revision and return it. None if the shot has changed meanwhile, and has to be analysed again."""
    if not is_up_to_date(connection, task):
        return None
    # An exclusion or a label may have come meanwhile, since those need no analysis.
    shot = shot_updates.load(connection, config, task.shot.id, lock=True)
    shot = shot_updates.add_statements(connection, shot, revision.statements)
    if _has_first_sheet(task.shot, shot) and runs.leave_if_other_specimen(connection, config, shot):
        return None
    finish(connection, task)
    if shot.record.status != "read":
        raw_records.set_status(connection, shot.record.id, "read")
    history = {
        "id": shot.id,
        "revision": 1,
        "run_number": shot.row.run_number,
        "excluded": shot.stated.excluded,
        "labels": with_corrections(revision.result.labels, labels_in(shot.stated.corrected)),
    }
    if previous := shot_updates.current_revision(connection, shot.id):
        history |= {
            "revision": previous.revision + 1,
            "changed_inputs": revision.result.changes_since(Result.model_validate_json(previous.document)),
            "revision_cause": _cause(task),
        }
    result = revision.result.model_copy(update=history)
    row_id = result_rows.insert_current(connection, result_rows.result_row(result), result.labels)
    for table, rows in _detail_rows(task, result, revision.curves).items():
        if rows:
            connection.execute(insert(table), [{"result_id": row_id, **row} for row in rows])
    return result
