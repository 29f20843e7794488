"""The edit behind `reprocess` and the pages' corrections: new settings, corrections, and refused files read again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from flashd.measure import input_updates
from flashd.measure.resolver import configuration_statement
from flashd.measure.worker_tasks import Inspection
from flashd.settings.correction import Correction
from flashd.settings.file_settings import settings_at
from flashd.settings.statement import Statement
from flashd.store import raw_records, refused_files, shot_updates
from flashd.store.edits import Editing
from flashd.store.in_place import InPlace
from flashd.store.ingest import link_record
from flashd.store.ingest_context import IngestContext
from flashd.store.partner_links import shots_wanting
from flashd.store.raw_records import AnyRow, Problem


@dataclass(frozen=True)
class Request:
    """What to do to each shot. `cause` is what each new revision gives as its reason.

    With `run`, the shots are that whole run, and the correction is the run's. Otherwise it reaches the later shots of
    their runs only if it `is_for_later_shots`. If the refused files `are_chosen` one by one, even those that are still
    unreadable keep what is given for them.
    """

    correction: Correction = field(default_factory=Correction)
    reset: bool = False
    keep_settings: bool = False
    dry_run: bool = False
    forget: bool = False
    run: int | None = None
    is_for_later_shots: bool = False
    are_chosen: bool = False
    how: str = "with `flashd reprocess`"
    cause: str = "`flashd reprocess` was run"


class Retried(NamedTuple):
    """A refused record, and what reading it again has given. None says that it is no shot's."""

    record: AnyRow
    found: Inspection | Problem | None


def _present(editing: Editing, record: AnyRow, in_place: InPlace) -> tuple[Statement, list[Statement] | None]:
    """The present settings for a record, and its description unless its bytes have left their folder."""
    configured, description = settings_at(editing.config, record.source, record.origin, record.sample)
    return configuration_statement(configured.text(), record.origin), description if in_place.holds(record) else None


def _reconfigure(editing: Editing, shot_id: int, forget: bool, in_place: InPlace) -> None:
    shot = shot_updates.load(editing.connection, editing.config, shot_id, lock=True)
    settings, description = _present(editing, shot.record, in_place)
    if shot.record.route == "file" and (description is None or shot.stated.is_closed(shot.folder)):
        settings = input_updates.with_own_sample(shot.stated, settings)
    news = input_updates.reconfigured(shot.stated, settings)
    if description is not None:
        news += input_updates.after_description(shot.stated.with_added(news), description, datetime.now(UTC))
        news += input_updates.set_free(shot.stated.with_added(news), description)
    if forget:
        news += input_updates.forgetting(shot.stated.with_added(news), settings, description)
    shot_updates.add_statements(editing.connection, shot, news)


def _take_in(editing: Editing, station: str, request: Request, retried: Retried, in_place: InPlace) -> None:
    connection = editing.connection
    record, found = retried
    settings, description = _present(editing, record, in_place)
    if request.are_chosen or isinstance(found, Inspection):
        refused_files.state(connection, record, request.correction.statements(editing.config.samples, editing.how))
    if found is None:
        raw_records.set_status(connection, record.id, "unrelated")
    elif isinstance(found, Problem):
        raw_records.set_status(connection, record.id, found.status, found.cause)
    else:
        raw_records.set_status(connection, record.id, "read")
        if not raw_records.shots_on(connection, record.id):
            link_record(connection, IngestContext(editing.config, station, settings, description or []), record, found)


def make_due(
    editing: Editing, station: str, request: Request, shot_ids: Sequence[int], retried: Sequence[Retried]
) -> list[int]:
    """Do what is asked to these shots and to those in the retried records. Returns the ids of all that are due."""
    connection = editing.connection
    in_place = InPlace(editing.config)
    chosen = set(shot_ids)
    paired: set[int] = set()
    for each in retried:
        _take_in(editing, station, request, each, in_place)
        if isinstance(each.found, Inspection):
            chosen.update(raw_records.shots_on(connection, each.record.id))
            paired.update(shots_wanting(connection, each.record))
    if request.run:
        # With any shot that has joined it meanwhile.
        chosen.update(editing.shots_of(request.run))
    ids = sorted(chosen)
    if request.reset:
        had_corrections = editing.reset(ids)
        if request.keep_settings and request.correction.is_empty:
            ids = had_corrections
    if not request.keep_settings:
        for shot_id in ids:
            _reconfigure(editing, shot_id, request.forget, in_place)
    due = set(ids)
    if ids and not request.correction.is_empty:
        due |= editing.correct(ids, request.run, request.correction, request.cause)
        if request.is_for_later_shots:
            due |= editing.offer_to_later_shots(ids, request.correction)
    editing.revise(sorted(due), request.cause)
    # A shot reads its partners with its own layout.
    waiting = [each for each in sorted(paired - due) if shot_updates.locked(connection, each).due_at]
    if waiting and request.correction.layout:
        editing.correct(waiting, None, Correction(layout=request.correction.layout), request.cause)
        editing.revise(waiting, request.cause)
    return sorted(due.union(waiting))
