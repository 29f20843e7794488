"""The settings that shots keep. Many shots have the same, so each text is stored once."""

from sqlalchemy import Connection, select

from flashd.core.text import path_of
from flashd.measure.input_updates import Recorded
from flashd.settings.config import Config
from flashd.settings.folder_sample import FolderSample, describe
from flashd.settings.shot_settings import ShotSettings, parse_shot_settings
from flashd.store import earlier_releases, queries, raw_records
from flashd.store.raw_records import AnyRow
from flashd.store.tables import settings


def save(connection: Connection, text: str) -> str:
    """Store the settings' text, and return the digest by which a shot points to it."""
    digest = raw_records.digest_of(text.encode())
    connection.execute(raw_records.insert_if_new(connection, settings), {"digest": digest, "document": text})
    return digest


def stored_text(connection: Connection, digest: str | None) -> str | None:
    return connection.scalar(select(settings.c.document).where(settings.c.digest == digest))


def described(config: Config, source: str, origin: str) -> FolderSample | None:
    """What the `sample.yaml` files now say of a watched file."""
    return describe(path_of(source).parent, top) if (top := config.folder_named(origin)) else None


def present(config: Config, record: AnyRow) -> ShotSettings:
    """The settings that a new shot in this record's place would get."""
    configured = ShotSettings.of(config, config.source(record.origin, record.sample))
    return configured.in_folder(described(config, record.source, record.origin))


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
