"""Adding a shot, with its first statements and its run. One that a restore has lost finds its old ones."""

from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection

from flashd.core.text import printable
from flashd.measure.pairing import PartSummary
from flashd.measure.recorded import FileMetadata, statements_in
from flashd.measure.resolver import Stated, resolve
from flashd.measure.runs import ShotInSeries, series_of
from flashd.settings.shot_settings import parse_shot_settings
from flashd.settings.statement import SETTINGS, Statement
from flashd.store import raw_records, refused_files, runs, shot_updates, statements
from flashd.store.ingest_context import IngestContext, ShotInRecord
from flashd.store.known_shots import heard_in_place
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import shots


def rig_of(context: IngestContext, part: PartSummary) -> str:
    settings = parse_shot_settings(context.settings.text)
    return printable(part.rig or settings.source.rig or settings.rig)


def _first_statements(connection: Connection, context: IngestContext, digest: str) -> list[Statement]:
    """What was said of its file while that was refused, and for the rest what held where it lies."""
    said = refused_files.said_of(connection, digest)
    if not any(each.source == "sample.yaml" for each in said):
        said = [*context.first_description, *said]
    if not any(each.key == SETTINGS for each in said):
        said = [context.settings, *said]
    return said


def _in_series(
    station: str, rig: str, source: str, saved_at: datetime, stated: Stated, part: PartSummary
) -> ShotInSeries:
    recorded = {key: each.value for key, each in stated.recorded.items()}
    # Only a stream and its copies name their rig.
    is_streamed = part.rig is not None
    folder = None if is_streamed else str(Path(source).parent)
    is_id = part.run_id is not None and not is_streamed
    run = part.run_id or part.run
    series = series_of(station, rig, folder, recorded.get("sample"), run and printable(run)[:200], is_id)
    when = recorded.get("acquired_at")
    return ShotInSeries.of(series, datetime.fromisoformat(when) if when else saved_at, stated, None)


def said_of_its_run(connection: Connection, context: IngestContext, part: PartSummary) -> list[Statement]:
    """What people have said of the run that a shot will join, while it is still streaming."""
    stated = resolve([context.settings, *statements_in([FileMetadata("", part.metadata)]).values()])
    shot = _in_series(context.station, rig_of(context, part), "", datetime.now(UTC), stated, part)
    return runs.said_of_run_joined_by(connection, context.config, shot)


def add(
    connection: Connection, context: IngestContext, arriving: ShotInRecord, remembered: tuple[str, str] | None
) -> int:
    """Add the shot, and return its id. `remembered` is the rig and the identity that it has had before."""
    record = arriving.record
    rig, identity = remembered or (rig_of(context, arriving.part), arriving.identity)
    subject = statements.subject_of_shot(rig, identity)
    now = datetime.now(UTC)
    values = {"rig": rig, "identity": identity, "subject": subject, "due_at": now, "changed_at": now}
    row = shot_updates.locked(
        connection, raw_records.insert_row(connection, shots, arriving.columns(context.station) | values)
    )
    said = shot_updates.statements_of(connection, subject)
    if not any(each.key == SETTINGS for each in said):
        statements.add(connection, context.station, subject, _first_statements(connection, context, record.digest))
        said = shot_updates.statements_of(connection, subject)
    shot = StoredShot(row, record, resolve(said))
    # Its file or its description may have changed since it was last known.
    news = heard_in_place(shot, context, record, is_moved=False)
    news += arriving.recorded(shot.stated.with_added(news))
    shot = shot_updates.add_statements(connection, shot, news)
    statements.remember_shot(connection, row, arriving.part.signature)
    number = runs.number_of(connection, shot.stated.run)
    place = _in_series(context.station, rig, record.source, record.modified_at, shot.stated, arriving.part)
    columns = {"series": place.series, "fired_at": place.fired_at, "run_number": number}
    shot_updates.set_columns(connection, shot.id, columns)
    shot = shot_updates.with_columns_of(connection, shot)
    if number is None:
        shot = runs.assign(connection, context.config, shot)
    refused_files.note_shot(connection, record, shot)
    return shot.id
