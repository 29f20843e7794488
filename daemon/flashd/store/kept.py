"""The settings that shots keep. Many shots have the same, so each text is stored once."""

from sqlalchemy import Connection, select, update

from flashd.core.result import Result
from flashd.settings.config import Config
from flashd.settings.kept import Kept, read_kept
from flashd.store import raw
from flashd.store.raw import AnyRow
from flashd.store.tables import results, settings, shots


def keep(connection: Connection, shot_id: int, text: str) -> None:
    digest = raw.digest_of(text.encode())
    connection.execute(raw.insert_if_new(connection, settings), {"digest": digest, "document": text})
    connection.execute(update(shots).where(shots.c.id == shot_id), {"settings_digest": digest})


def present(config: Config, record: AnyRow) -> Kept:
    return Kept.of(config, config.source(record.origin, record.sample))


def stored_text(connection: Connection, digest: str | None) -> str | None:
    return connection.scalar(select(settings.c.document).where(settings.c.digest == digest))


def of_shot(connection: Connection, config: Config, shot: AnyRow, record: AnyRow) -> Kept:
    """A shot that was stored before settings were kept has only its last result to tell of them."""
    if text := stored_text(connection, shot.settings_digest):
        return read_kept(text)
    last = select(results.c.document).where(results.c.shot_id == shot.id).order_by(results.c.revision.desc())
    document, now = connection.scalar(last.limit(1)), present(config, record)
    return now.as_used_for(Result.model_validate_json(document)) if document else now
