"""The settings that shots keep. Many shots have the same, so each text is stored once."""

import os
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path

from sqlalchemy import Connection, func, select, update

from flashd.core.result import Result
from flashd.settings.config import Config
from flashd.settings.folder_sample import FolderSample, describe
from flashd.settings.kept import Kept, read_kept
from flashd.store import raw
from flashd.store.raw import AnyRow
from flashd.store.tables import records, results, settings, shots

REVISE = "revise"  # in place of a digest of the inputs: whatever they are, they have changed


def keep(connection: Connection, shot_id: int, text: str) -> None:
    digest = raw.digest_of(text.encode())
    connection.execute(raw.insert_if_new(connection, settings), {"digest": digest, "document": text})
    connection.execute(update(shots).where(shots.c.id == shot_id), {"settings_digest": digest})


def described(config: Config, source: str, origin: str) -> FolderSample | None:
    """What the `sample.yaml` files now say of a watched file."""
    return describe(Path(source).parent, top) if (top := config.folder_named(origin)) else None


def present(config: Config, record: AnyRow) -> Kept:
    return Kept.of(config, config.source(record.origin, record.sample))


def afresh(config: Config, record: AnyRow, before: Kept | None = None) -> Kept:
    """The present settings. A folder's description stays as it was `before` if the folder is gone."""
    folder = described(config, record.source, record.origin)
    is_gone = before is not None and not os.path.isdir(Path(record.source).parent)  # noqa: PTH112
    return present(config, record).in_folder(before.folder if before and is_gone else folder)


def describe_again(connection: Connection, config: Config, description: AnyRow) -> None:
    """Revise the shots in and below the folder of a `sample.yaml` that has changed. A broken one revises none."""
    folder, now = (
        description.source.removesuffix(description.name),
        cache(partial(describe, top=config.folder_named(description.origin))),
    )
    below = (records.c.station == description.station, func.substr(records.c.source, 1, len(folder)) == folder)
    for shot in connection.execute(select(shots).join(records).where(*below)).all():
        record = connection.execute(select(records).where(records.c.id == shot.record_id)).one()
        old, new = of_shot(connection, config, shot, record), now(Path(record.source).parent)
        if new and (text := old.in_folder(new).text()) != old.text() and not (new.fault and record.status == "read"):
            keep(connection, shot.id, text)
            due = {"due_at": datetime.now(UTC), "inputs_digest": shot.inputs_digest and REVISE}
            connection.execute(update(shots).where(shots.c.id == shot.id), due)


def stored_text(connection: Connection, digest: str | None) -> str | None:
    return connection.scalar(select(settings.c.document).where(settings.c.digest == digest))


def of_shot(connection: Connection, config: Config, shot: AnyRow, record: AnyRow) -> Kept:
    """A shot that was stored before settings were kept has only its last result to tell of them."""
    if text := stored_text(connection, shot.settings_digest):
        return read_kept(text)
    last = select(results.c.document).where(results.c.shot_id == shot.id).order_by(results.c.revision.desc())
    document, now = connection.scalar(last.limit(1)), present(config, record)
    return now.as_used_for(Result.model_validate_json(document)) if document else now
