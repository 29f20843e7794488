"""Revisions that need no analysis. The last one is copied, so that not even an upgrade moves the value."""

import json
from datetime import UTC, datetime

from sqlalchemy import Connection, Table, insert, literal, select

from flashd.core.labels import as_json, with_corrections
from flashd.core.reasons import reason
from flashd.core.result import Result
from flashd.settings.statement import labels_in
from flashd.store import result_rows, shot_updates, tables
from flashd.store.shot_updates import StoredShot

# What a result keeps of its shot when it has no value any more.
_KEPT_WITHOUT_VALUE = {"id", "rig", "shot", "source", "sample", "acquired_at", "run_id", "run_number", "detection"}


def _copy_details(connection: Connection, table: Table, old_id: int, new_id: int) -> None:
    columns = [literal(new_id) if each.name == "result_id" else each for each in table.c]
    connection.execute(insert(table).from_select(table.c.keys(), select(*columns).where(table.c.result_id == old_id)))


def _cause(old: Result, excluded: str | None, how: str) -> str:
    if excluded == old.excluded:
        return f"it was labelled {how}"
    return f"it was taken back into means {how}" if excluded is None else f"it was left out of means {how}: {excluded}"


def restate(connection: Connection, shot: StoredShot, how: str) -> bool:
    """Give a shot's result the exclusion and the labels that stand for it. False if it has them already.

    `how` completes the revision's cause, as in "on the page".
    """
    current = shot_updates.current_revision(connection, shot.id)
    if current is None:
        return False
    old = Result.model_validate_json(current.document)
    excluded = shot.stated.excluded
    labels = with_corrections(old.labels, labels_in(shot.stated.corrected))
    if (excluded, labels) == (old.excluded, old.labels):
        return False
    changed = {"revision": current.revision + 1, "excluded": excluded, "labels": labels}
    changes = [each.model_dump() for each in old.model_copy(update=changed).changes_since(old)]
    history = {"changed_inputs": changes, "revision_cause": _cause(old, excluded, how)}
    document = json.dumps(json.loads(current.document) | changed | history)
    row = current._asdict() | changed | {"analysed_at": datetime.now(UTC), "document": document}
    del row["id"]
    new_id = result_rows.insert_current(connection, row | {"labels": as_json(labels)}, labels)
    for table in tables.OF_A_RESULT:
        _copy_details(connection, table, current.id, new_id)
    return True


def withdraw_value(connection: Connection, shot: StoredShot, refusal: str, cause: str) -> None:
    """Fail a shot whose result rested on a correction that has been reset, and that gives none without it."""
    current = shot_updates.current_revision(connection, shot.id)
    if current is None:
        return
    old = Result.model_validate_json(current.document)
    why = reason("input_withdrawn", "fail", f"Without its corrections it cannot be analysed: {refusal.rstrip('.')}")
    kept = old.model_dump(include={*_KEPT_WITHOUT_VALUE, "labels", "excluded", "version"})
    result = Result(**kept, revision=current.revision + 1, verdict="fail", reasons=[why], revision_cause=cause)
    new_id = result_rows.insert_current(connection, result_rows.result_row(result), result.labels)
    connection.execute(insert(tables.reasons), {"result_id": new_id, "position": 0, **vars(why)})
    for table in (tables.result_records, tables.curves):
        _copy_details(connection, table, current.id, new_id)
