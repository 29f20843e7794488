"""Leaving shots out of means. It takes a revision to do so and another to undo it, and nothing is deleted."""

import logging
from collections.abc import Iterable

from sqlalchemy import Connection

from flashd.core.text import printable
from flashd.settings.config import Config
from flashd.settings.statement import EXCLUDED, Statement
from flashd.store import copied_revisions, shot_updates
from flashd.store.raw_records import AnyRow
from flashd.store.shot_updates import StoredShot

_log = logging.getLogger(__name__)
_LONGEST_REASON = 500


def as_reason(typed: str | None) -> str | None:
    """What a person has typed, fit to be stored. None if it is blank."""
    return printable((typed or "").strip())[:_LONGEST_REASON] or None


def set_deletion(connection: Connection, shot: StoredShot, deletion: str | None) -> StoredShot:
    """Exclude a shot that the rig's software has deleted, with that as its reason; or with None take it back in."""
    if (shot.stated.deletion is None) == (deletion is None):
        return shot
    shot = shot_updates.add_statements(connection, shot, [Statement.of(EXCLUDED, deletion, "record", shot.record.name)])
    copied_revisions.restate(connection, shot, "to match the rig's database")
    return shot


def exclude_deleted(connection: Connection, config: Config, record: AnyRow, shot_ids: Iterable[int]) -> None:
    """Exclude these shots, which were read from this record and are no longer in its file."""
    deletion = f"deleted in {record.adapter.capitalize()}"
    for shot_id in shot_ids:
        shot = shot_updates.load(connection, config, shot_id, lock=True)
        if shot.stated.deletion is None:
            set_deletion(connection, shot, deletion)
            _log.warning(
                "shot #%d was %s, so it is left out of means. `flashd exclude --undo` takes it back", shot_id, deletion
            )
