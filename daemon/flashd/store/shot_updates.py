"""Changing a stored shot. Each change is made to the shot as it is at that moment, in the caller's transaction."""

import os
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection, bindparam, func, literal, select, update

from flashd.core.text import path_of
from flashd.measure.input_updates import with_description
from flashd.settings.config import Config
from flashd.settings.file_settings import nearest_watch
from flashd.settings.folder_sample import FolderSample, describe
from flashd.settings.shot_settings import ShotSettings
from flashd.store import raw_records, stored_settings
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, results, shots

_LONGEST_CAUSE = 2000
_REVISE = "revise"  # in place of a digest of the inputs: whatever they are, they have changed
_CURRENT = select(results).where(results.c.shot_id == bindparam("shot")).order_by(results.c.revision.desc()).limit(1)


def locked(connection: Connection, shot_id: int) -> AnyRow:
    """The shot's row, which nobody else can change until the transaction ends."""
    return connection.execute(select(shots).where(shots.c.id == shot_id).with_for_update()).one()


def current_revision(connection: Connection, shot_id: int) -> AnyRow | None:
    """The row of its latest result, if it has one."""
    return connection.execute(_CURRENT, {"shot": shot_id}).first()


def next_change_time(shot: AnyRow) -> datetime:
    """The present time, or just after the shot's last change if the clock was put back."""
    now = datetime.now(UTC)
    return max(now, shot.changed_at + timedelta(microseconds=1)) if shot.changed_at else now


def with_cause(shot: AnyRow, cause: str) -> str:
    """The cause for the shot's next revision: those that are pending, and then this one."""
    if not shot.change_cause or shot.change_cause == cause:
        return cause
    return f"{shot.change_cause}, and {cause}"[-_LONGEST_CAUSE:]


def change(connection: Connection, shot: AnyRow, values: dict[str, Any], cause: str | None = None) -> None:
    """Set columns of a `locked` shot, and have it looked at. With a `cause` it gets a revision that names it."""
    values = {"changed_at": next_change_time(shot), "due_at": datetime.now(UTC)} | values
    if cause and shot.inputs_digest:
        values |= {"inputs_digest": _REVISE, "change_cause": with_cause(shot, cause)}
    connection.execute(update(shots).where(shots.c.id == shot.id), values)


def _bearing_on_result(settings: ShotSettings) -> str:
    return settings.in_folder(settings.folder and settings.folder.model_copy(update={"origins": {}})).text()


def change_settings(
    connection: Connection,
    config: Config,
    shot_id: int,
    update_settings: Callable[[ShotSettings], ShotSettings],
    cause: str,
) -> None:
    """Update a shot's settings. It is revised only if a value has changed."""
    shot = locked(connection, shot_id)
    old = stored_settings.of_shot(connection, config, shot, raw_records.record_by_id(connection, shot.record_id))
    new = update_settings(old)
    if new.text() != old.text():
        is_revised = _bearing_on_result(new) != _bearing_on_result(old)
        change(
            connection,
            shot,
            {"settings_digest": stored_settings.save(connection, new.text())},
            cause if is_revised else None,
        )


def describe_again(
    connection: Connection, config: Config, file: AnyRow, description: FolderSample, is_spared: Callable[[AnyRow], bool]
) -> int:
    """Apply a changed `sample.yaml` to the shots in and below its folder. Returns how many were spared.

    A shot whose file has left is no longer in the folder, where the description may be the next specimen's by now.
    Nor does it reach into a folder that has a watch of its own.
    """
    folder = file.source.removesuffix(file.name)
    # The server counts the length, since in some encodings it stores a letter as several.
    start = literal(folder, records.c.source.type)
    below = (records.c.station == file.station, func.substr(records.c.source, 1, func.length(start)) == start)
    said_in = cache(partial(describe, top=path_of(folder), above=description))
    spared = 0
    for shot in connection.execute(select(shots, records.c.source).join(records).where(*below)).all():
        path = path_of(shot.source)
        watch = nearest_watch(config, path.parent)
        if not os.path.lexists(path) or (watch and not path_of(folder).is_relative_to(config.folder_of(watch))):
            continue
        if is_spared(shot):
            spared += 1
            continue
        update_settings = partial(with_description, new=said_in(path.parent))
        change_settings(connection, config, shot.id, update_settings, f"{file.source} was saved")
    return spared
