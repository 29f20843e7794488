"""Changing a stored shot. Each change is made to the shot as it is at that moment, in the caller's transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, bindparam, select, update

from flashd.core.digest import digest_of
from flashd.core.text import path_of
from flashd.measure.resolver import Stated, resolve
from flashd.settings.config import Config
from flashd.settings.statement import RUN, SETTINGS, Statement
from flashd.store import earlier_releases, raw_records, statements
from flashd.store.raw_records import AnyRow
from flashd.store.tables import results, shots

_LONGEST_CAUSE = 2000
_REVISE = "revise"  # in place of a digest of the inputs: whatever they are, they have changed
_SHOT = select(shots).where(shots.c.id == bindparam("shot"))
_SET_SHOT = update(shots).where(shots.c.id == bindparam("shot"))
_CURRENT = select(results).where(results.c.shot_id == bindparam("shot")).order_by(results.c.revision.desc()).limit(1)


@dataclass(frozen=True)
class StoredShot:
    """A shot's row, the record that it is read from, and what stands of its own statements and its run's."""

    row: AnyRow
    record: AnyRow
    stated: Stated

    @property
    def id(self) -> int:
        return int(self.row.id)

    @property
    def folder(self) -> Path:
        """As it is spelt in the statements."""
        return Path(self.record.source).parent

    @property
    def path(self) -> Path:
        return path_of(self.record.source)


def locked(connection: Connection, shot_id: int) -> AnyRow:
    """The shot's row, which nobody else can change until the transaction ends."""
    return connection.execute(_SHOT.with_for_update(), {"shot": shot_id}).one()


def statements_of(connection: Connection, subject: str) -> list[Statement]:
    """A shot's statements and those of its run, oldest first."""
    own = statements.load(connection, subject)
    run = next((each.value for each in reversed(own) if each.key == RUN), None)
    if run is None:
        return own
    return sorted([*own, *statements.load(connection, run)], key=lambda each: each.stated_at or datetime.now(UTC))


def load(connection: Connection, config: Config, shot_id: int, lock: bool = False) -> StoredShot:
    row = locked(connection, shot_id) if lock else connection.execute(_SHOT, {"shot": shot_id}).one()
    record = raw_records.record_by_id(connection, row.record_id)
    said = statements_of(connection, row.subject)
    if not any(each.key == SETTINGS for each in said):
        said.insert(0, earlier_releases.settings_of_release_0_1(connection, config, row, record))
    return StoredShot(row, record, resolve(said))


def current_revision(connection: Connection, shot_id: int) -> AnyRow | None:
    """The row of its latest result, if it has one."""
    return connection.execute(_CURRENT, {"shot": shot_id}).first()


def set_columns(connection: Connection, shot_id: int, values: dict[str, Any]) -> None:
    connection.execute(_SET_SHOT, {"shot": shot_id} | values)


def change(connection: Connection, shot_id: int, cause: str | None = None) -> None:
    """Have a shot looked at, and an analysis that is under way begun again. With a `cause` it gets a revision."""
    shot = locked(connection, shot_id)
    now = datetime.now(UTC)
    # The clock may have been put back.
    values: dict[str, Any] = {"changed_at": max(now, (shot.changed_at or now) + statements.TICK), "due_at": now}
    if cause and shot.inputs_digest:
        if shot.change_cause and not shot.change_cause.endswith(cause):
            cause = f"{shot.change_cause}, and {cause}"[-_LONGEST_CAUSE:]
        values |= {"inputs_digest": _REVISE, "change_cause": cause}
    set_columns(connection, shot_id, values)


def add_statements(
    connection: Connection, shot: StoredShot, news: Sequence[Statement], after: datetime | None = None
) -> StoredShot:
    """Store statements about a shot that was loaded with a lock, as later than `after`. Its result stays as it is."""
    earlier = [each for each in shot.stated.statements if each.stated_at]
    # Only the rebuilt settings of a shot from release 0.1 are not stored yet.
    unstored = [each for each in shot.stated.statements if each.stated_at is None]
    after = max(filter(None, [after, *(each.stated_at for each in earlier[-1:])]), default=None)
    added = statements.add(connection, shot.row.station, shot.row.subject, [*unstored, *news], after)
    if not added:
        return shot
    has_other_run = any(each.key == RUN for each in news)
    stated = resolve(statements_of(connection, shot.row.subject) if has_other_run else [*earlier, *added])
    return with_columns_of(connection, StoredShot(shot.row, shot.record, stated))


def with_columns_of(connection: Connection, shot: StoredShot) -> StoredShot:
    """Bring the columns that repeat a statement into step with it."""
    digest = digest_of(shot.stated.configuration.text.encode())
    set_columns(connection, shot.id, {"settings_digest": digest, "deletion": shot.stated.deletion})
    return StoredShot(locked(connection, shot.id), shot.record, shot.stated)


def state(connection: Connection, shot: StoredShot, news: Sequence[Statement], cause: str) -> StoredShot:
    """Store statements about a shot that was loaded with a lock. It is revised only if a value has changed."""
    if not news:
        return shot
    changed = add_statements(connection, shot, news)
    has_changed = changed.stated.values() != shot.stated.values()
    change(connection, shot.id, cause if has_changed else None)
    return changed
