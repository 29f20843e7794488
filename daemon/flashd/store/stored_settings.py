"""The settings that shots keep. Many shots have the same, so each text is stored once."""

from sqlalchemy import Connection, select

from flashd.core.digest import digest_of
from flashd.core.text import path_of
from flashd.measure.input_updates import Recorded
from flashd.settings.config import Config
from flashd.settings.file_settings import nearest_watch, settings_of_files
from flashd.settings.shot_settings import ShotSettings, parse_shot_settings
from flashd.store import earlier_releases, queries, raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.tables import settings


def save(connection: Connection, text: str) -> str:
    """Store the settings' text, and return the digest by which a shot points to it."""
    digest = digest_of(text.encode())
    connection.execute(raw_records.insert_if_new(connection, settings), {"digest": digest, "document": text})
    return digest


def stored_text(connection: Connection, digest: str | None) -> str | None:
    return connection.scalar(select(settings.c.document).where(settings.c.digest == digest))


def present(config: Config, source: str, origin: str, sample: str | None) -> ShotSettings:
    """The settings that a new shot would get in the place of a record with these columns.

    A stream, or a file in a folder that is not watched any more, has only what is configured for its `origin`.
    """
    folder = path_of(source).parent
    if nearest_watch(config, folder):
        return settings_of_files(config, folder)
    return ShotSettings.of(config, config.source(origin, sample))


def of_shot(connection: Connection, config: Config, shot: AnyRow, record: AnyRow) -> ShotSettings:
    """The settings that a stored shot keeps. For one from release 0.1 they are rebuilt from its last result."""
    if text := stored_text(connection, shot.settings_digest):
        return earlier_releases.with_origins(connection, parse_shot_settings(text), record)
    configured = ShotSettings.of(config, config.source(record.origin, record.sample))
    last = queries.one(connection, shot.id)
    return configured.as_used_for(last) if last else configured


def recorded_of(connection: Connection, shot: AnyRow, settings: ShotSettings) -> Recorded:
    """What the shot's own files have stated."""
    recorded: Recorded | None = shot.recorded
    return earlier_releases.recorded(connection, shot.id, settings) if recorded is None else recorded
