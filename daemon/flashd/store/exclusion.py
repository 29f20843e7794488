"""Leaving shots out of means. Nothing is deleted, and revisions keep the reason."""

import json
import logging
from collections.abc import Iterable

from sqlalchemy import Connection, select, update

from flashd.store import changes
from flashd.store.raw import AnyRow
from flashd.store.tables import results

_log = logging.getLogger(__name__)


def _current(connection: Connection, shot_id: int) -> AnyRow | None:
    own = select(results.c.id, results.c.excluded, results.c.document).where(results.c.shot_id == shot_id)
    return connection.execute(own.order_by(results.c.revision.desc()).limit(1)).first()


def exclude(connection: Connection, shot_id: int, why: str | None) -> None:
    """With no reason, the shot is taken back in."""
    changes.locked(connection, shot_id)
    if current := _current(connection, shot_id):
        document = json.dumps(json.loads(current.document) | {"excluded": why})
        connection.execute(update(results).where(results.c.id == current.id), {"excluded": why, "document": document})


def set_deletion(connection: Connection, shot_id: int, deletion: str | None) -> bool:
    """Exclude a shot that the rig's software has deleted, with that as its reason; or with None take it back in.

    A reason that a person gave stands, and so does their undoing of this. False if it was known already.
    """
    shot = changes.locked(connection, shot_id)
    if (shot.deletion is None) == (deletion is None):
        return False
    current = _current(connection, shot_id)
    if current and current.excluded == shot.deletion:
        exclude(connection, shot_id, deletion)
    changes.change(connection, shot, {"deletion": deletion})
    return True


def exclude_deleted(connection: Connection, record: AnyRow, shot_ids: Iterable[int]) -> None:
    """These shots rest on this record, and are no longer in its file."""
    deletion = f"deleted in {record.adapter.capitalize()}"
    for shot_id in shot_ids:
        if set_deletion(connection, shot_id, deletion):
            _log.warning(
                "shot #%d was %s, so it is left out of means. `flashd exclude --undo` takes it back", shot_id, deletion
            )
