"""Storing a result as a shot's new revision."""

import json
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, bindparam, insert, update

from flashd.core.curves import Curves
from flashd.core.result import Input, Result
from flashd.measure.worker_tasks import Revision
from flashd.settings.shot_settings import ShotSettings
from flashd.store import raw_records, shot_updates, stored_settings, tables
from flashd.store.analysis_queue import AnalysisTask, finish
from flashd.store.tables import results

_SET_RESULT = update(results).where(results.c.id == bindparam("result"))


class ManualRevision(NamedTuple):
    """A revision that a person asked for: the shot's corrections from now on, and the cause to give."""

    overrides: dict[str, Any]
    cause: str


def _cause(task: AnalysisTask, manual: ManualRevision | None) -> str:
    if manual:
        return shot_updates.with_cause(task.shot, manual.cause)
    names = ", ".join(dict.fromkeys(each.name for each in task.partners)) or "none"
    return task.shot.change_cause or f"its partner files changed (now {names})"


def _input_row(name: str, used: Input) -> dict[str, Any]:
    if isinstance(used.value, str):
        return {"name": name, "origin": used.origin, "number": None, "text": used.value}
    return {"name": name, "origin": used.origin, "number": used.value, "text": None}


def _detail_rows(task: AnalysisTask, result: Result, curves: Curves) -> dict[Table, list[dict[str, Any]]]:
    """The rows that a result has in the other tables, without its id."""
    record_ids = {task.record.id, *(link.record_id for link in task.partners)}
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


def add_result(
    connection: Connection,
    task: AnalysisTask,
    revision: Revision,
    settings: ShotSettings,
    manual: ManualRevision | None = None,
) -> Result | None:
    """Store a new revision and return it. None if the shot has changed meanwhile, and has to be analysed again.

    With `manual`, the `settings` too are kept with the shot for every later revision.
    """
    values: dict[str, Any] = {"recorded": revision.recorded, "change_cause": None}
    if manual or task.shot.settings_digest is None:
        values["settings_digest"] = stored_settings.save(connection, settings.text())
    if manual:
        values |= {"overrides": manual.overrides or None, "changed_at": shot_updates.next_change_time(task.shot)}
    if not finish(connection, task, values):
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
    for table, rows in _detail_rows(task, result, revision.curves).items():
        if rows:
            connection.execute(insert(table), [{"result_id": row_id, **row} for row in rows])
    return result


def result_row(result: Result) -> dict[str, Any]:
    """The result's row in the table `results`."""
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
        "budget": json.dumps(result.budget),
        "document": result.model_dump_json(),
    }
