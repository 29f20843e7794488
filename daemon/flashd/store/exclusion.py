"""Leaving shots out of means. It takes a revision to do so and another to undo it, and nothing is deleted."""

import json
import logging
from collections.abc import Iterable
from datetime import UTC, datetime

from sqlalchemy import Connection, insert, literal, select, update

from flashd.core.text import printable
from flashd.store import raw_records, shot_updates
from flashd.store.raw_records import AnyRow
from flashd.store.tables import OF_A_RESULT, results

_log = logging.getLogger(__name__)
_LONGEST_REASON = 500


def _revise(connection: Connection, current: AnyRow, why: str | None, cause: str) -> None:
    """Add a revision that only sets `excluded`. The analysis is copied, so that not even an upgrade moves the value."""
    changed = {"revision": current.revision + 1, "excluded": why}
    document = json.loads(current.document) | changed | {"changed_inputs": [], "revision_cause": cause}
    row = current._asdict() | changed | {"analysed_at": datetime.now(UTC), "document": json.dumps(document)}
    del row["id"]
    connection.execute(update(results).where(results.c.id == current.id), {"is_current": False})
    new_id = raw_records.insert_row(connection, results, row)
    for table in OF_A_RESULT:
        columns = [literal(new_id) if each.name == "result_id" else each for each in table.c]
        rows = select(*columns).where(table.c.result_id == current.id)
        connection.execute(insert(table).from_select(table.c.keys(), rows))


def as_reason(typed: str | None) -> str | None:
    """What a person has typed, fit to be stored. None if it is blank."""
    return printable((typed or "").strip())[:_LONGEST_REASON] or None


def exclude(connection: Connection, shot_id: int, why: str | None, where: str) -> bool:
    """Leave a shot out of means, or with no reason take it back in. False if nothing had to change.

    `where` completes the revision's cause, as in "on the page".
    """
    shot_updates.locked(connection, shot_id)
    current = shot_updates.current_revision(connection, shot_id)
    if current is None or current.excluded == why:
        return False
    cause = f"it was taken back into means {where}" if why is None else f"it was left out of means {where}: {why}"
    _revise(connection, current, why, cause)
    return True


def set_deletion(connection: Connection, shot_id: int, deletion: str | None) -> bool:
    """Exclude a shot that the rig's software has deleted, with that as its reason; or with None take it back in.

    A reason that a person gave stands, and so does their undoing of this. False if it was known already.
    """
    shot = shot_updates.locked(connection, shot_id)
    if (shot.deletion is None) == (deletion is None):
        return False
    current = shot_updates.current_revision(connection, shot_id)
    if current and current.excluded == shot.deletion:
        exclude(connection, shot_id, deletion, "to match the rig's database")
    shot_updates.change(connection, shot, {"deletion": deletion})
    return True


def exclude_deleted(connection: Connection, record: AnyRow, shot_ids: Iterable[int]) -> None:
    """Exclude these shots, which were read from this record and are no longer in its file."""
    deletion = f"deleted in {record.adapter.capitalize()}"
    for shot_id in shot_ids:
        if set_deletion(connection, shot_id, deletion):
            _log.warning(
                "shot #%d was %s, so it is left out of means. `flashd exclude --undo` takes it back", shot_id, deletion
            )
