"""What is said about a file while it gives no shot, and taking it off the list of refusals."""

import os
from collections.abc import Sequence

from sqlalchemy import Connection, select, update

from flashd.core.text import path_of
from flashd.settings.config import Config
from flashd.settings.correction import CORRECTED_KEYS, LAYOUT_KEYS
from flashd.settings.file_settings import nearest_watch
from flashd.settings.statement import DISMISSED, Statement, overlaid
from flashd.store import raw_records, shot_updates, statements
from flashd.store.raw_records import IS_LISTED, AnyRow
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import records, shots

_SHOT = "shot"


def said_of(connection: Connection, digest: str) -> list[Statement]:
    """The statements about these bytes, which a shot in them inherits."""
    said = statements.load(connection, statements.subject_of_file(digest))
    return [each for each in said if each.key not in (DISMISSED, _SHOT)]


def _noted_shot(connection: Connection, digest: str) -> str | None:
    said = statements.load(connection, statements.subject_of_file(digest))
    return next((each.value for each in said if each.key == _SHOT), None)


def note_shot(connection: Connection, record: AnyRow, shot: StoredShot) -> None:
    """Note whose these bytes are, if the shot has a layout of its own. After a restore they are read by that again."""
    has_own_layout = not LAYOUT_KEYS.isdisjoint([*shot.stated.corrected, *shot.stated.carried])
    if has_own_layout and _noted_shot(connection, record.digest) is None:
        state(connection, record, [Statement.of(_SHOT, shot.row.subject, "flashd")])


def state(connection: Connection, record: AnyRow, news: Sequence[Statement]) -> None:
    # A file that was too large to be kept has the same empty bytes as any other.
    if record.size:
        statements.add(connection, record.station, statements.subject_of_file(record.digest), news)


def keep_description(connection: Connection, record: AnyRow, description: Sequence[Statement]) -> None:
    """Keep what described an unreadable file when it came. By the time that it is mended, the next specimen's may."""
    if not any(each.source == "sample.yaml" for each in said_of(connection, record.digest)):
        state(connection, record, description)


def all_said_of(connection: Connection, digest: str) -> list[Statement]:
    """The statements about the shot in these bytes if there is one, or else about the file."""
    of_shot = connection.scalar(select(shots.c.subject).join(records).where(records.c.digest == digest).limit(1))
    of_shot = of_shot or _noted_shot(connection, digest)
    return shot_updates.statements_of(connection, of_shot) if of_shot else said_of(connection, digest)


def given_for(connection: Connection, digest: str) -> dict[str, Statement]:
    """What people have given for these bytes."""
    said = all_said_of(connection, digest)
    return overlaid(each for each in said if each.source == "person" and each.key in CORRECTED_KEYS)


def layout_given_for(connection: Connection, digest: str) -> list[Statement]:
    return [each for key, each in given_for(connection, digest).items() if key in LAYOUT_KEYS]


def reset(connection: Connection, record: AnyRow) -> None:
    said = {each.key: each for each in said_of(connection, record.digest) if each.source == "person"}
    state(connection, record, [each.withdrawal() for each in said.values() if not each.is_withdrawal])


def dismiss(connection: Connection, record: AnyRow, how: str) -> None:
    """Take a refusal off the list. The same bytes stay off it, wherever they turn up."""
    raw_records.hide(connection, record.id, DISMISSED)
    if record.route == "file":
        state(connection, record, [Statement.of(DISMISSED, True, "person", how)])


def hide_if_dismissed(connection: Connection, digest: str) -> None:
    if any(each.key == DISMISSED for each in statements.load(connection, statements.subject_of_file(digest))):
        connection.execute(update(records).where(records.c.digest == digest), {"hidden": DISMISSED})


def listed(connection: Connection, station: str) -> Sequence[AnyRow]:
    """The station's refused records that are on the list, oldest first."""
    # The `+ ""` keeps SQLite on the index of the statuses.
    return connection.execute(
        select(records).where(records.c.station + "" == station, IS_LISTED).order_by(records.c.id)
    ).all()


def is_deleted(config: Config, record: AnyRow) -> bool:
    """Whether its file has gone from a watched folder. While that whole folder is away, nothing has."""
    path = path_of(record.source)
    watch = nearest_watch(config, path.parent) if record.route == "file" else None
    return watch is not None and not os.path.lexists(path) and config.folder_of(watch).is_dir()
