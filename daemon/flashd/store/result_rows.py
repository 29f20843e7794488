"""A result's row, and making it a shot's current one."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, update

from flashd.core.digest import digest_of
from flashd.core.labels import as_json
from flashd.core.result import Result
from flashd.store import raw_records
from flashd.store.tables import labels, results

_RETIRE = update(results).where(results.c.shot_id == bindparam("of"), results.c.revision == bindparam("last"))
_DROP_LABELS = delete(labels).where(labels.c.shot_id == bindparam("of"))


def label_pair(key: str, value: str) -> str:
    """What a label is indexed by, since its text may be too long for an index."""
    return digest_of(json.dumps([key, value]).encode())[:32]


def result_row(result: Result) -> dict[str, Any]:
    """The result's row in the table `results`."""
    return {name: getattr(result, name) for name in Result.model_fields if name != "id" and name in results.c} | {
        "shot_id": result.id,
        "is_current": True,
        "analysed_at": datetime.now(UTC),
        "thickness_m": result.thickness,
        "run": result.inputs["run"].value if "run" in result.inputs else None,
        "labels": as_json(result.labels),
        "reference_deviation": result.reference and result.reference.deviation,
        "reference_uncertainty": result.reference and result.reference.uncertainty,
        "mismatch": result.check and result.check.mismatch,
        "summary": result.summary and result.summary.to_json(),
        "budget": json.dumps(result.budget),
        "rig_settings": json.dumps(result.rig_settings),
        "document": result.model_dump_json(),
    }


def insert_current(connection: Connection, row: dict[str, Any], its_labels: Mapping[str, str]) -> int:
    """Put a row in the place of the revision before it, and return its id."""
    shot_id = row["shot_id"]
    if row["revision"] > 1:
        connection.execute(_RETIRE, {"of": shot_id, "last": row["revision"] - 1, "is_current": False})
        connection.execute(_DROP_LABELS, {"of": shot_id})
    result_id = raw_records.insert_row(connection, results, row)
    of_shot = {"shot_id": shot_id, "result_id": result_id, "acquired_at": row["acquired_at"]}
    if rows := [
        of_shot | {"key": key, "value": text, "pair": label_pair(key, text)} for key, text in its_labels.items()
    ]:
        connection.execute(insert(labels), rows)
    return result_id
