"""Making an edit, and analysing the stored shots that it makes due, on every core. It is safe beside a running daemon.

The edit is stored first. Whatever is not analysed here stays in the queue, so a stop loses nothing.
"""

import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from sqlalchemy import select

from flashd.core.filters import Filters
from flashd.core.result import Result
from flashd.measure.resolver import configuration_statement, resolve
from flashd.measure.worker_tasks import RawRecord
from flashd.runtime.worker_client import WorkerClient
from flashd.runtime.worker_pool import WorkerPool, count_cores
from flashd.settings.config import Config
from flashd.settings.file_settings import settings_at
from flashd.settings.folder_sample import is_description
from flashd.store import (
    analysis_queue,
    copied_revisions,
    queries,
    raw_records,
    refused_files,
    revisions,
    shot_updates,
    stations,
)
from flashd.store.analysis_queue import AnalysisTask
from flashd.store.database import Database
from flashd.store.edits import Editing
from flashd.store.journal import Journal
from flashd.store.raw_records import AnyRow, Problem
from flashd.store.reprocessing import Request, Retried, make_due
from flashd.store.tables import LARGEST_ID, shots
from flashd.wire.messages import FILE_MAGIC

T = TypeVar("T")
# Shots in one transaction, where nothing is corrected. The daemon must not wait long for the database.
_AT_ONCE = 50


class Outcome(NamedTuple):
    """A shot's result before and after. If there is none after, `refusal` says why."""

    source: str
    before: Result | None
    after: Result | None
    refusal: str | None = None
    is_from_the_daemon: bool = False


class Reprocessor:
    """`station` is whose shots it takes, if not this one's. `jobs` is how many are analysed at once."""

    def __init__(self, config: Config, database: Database, station: str | None = None, jobs: int | None = None) -> None:
        self._config = config
        self._database = database
        self._jobs = jobs or count_cores()
        with database.reading() as connection:
            own = stations.find(connection, config.state, config.rig) or config.rig
        self._station = station or own
        # Anywhere else, the daemon of that station copies the statements.
        self._journal = Journal(database, config.state, own) if stations.is_here(config.state) else None
        self._pool = WorkerPool(config.analysis_timeout)
        self._writing = threading.Lock()
        if self._journal and not self._journal.is_in_database():
            self._journal.bring_into_step(config)

    def close(self) -> None:
        self._pool.close()

    def edit(self, how: str, make: Callable[[Editing], T]) -> T:
        """Make an edit in one transaction. `how` says where it was asked for."""
        with self._writing, self._database.writing() as connection:
            made = make(Editing(connection, self._config, how))
        if self._journal:
            self._journal.copy_out()
        return made

    def select(self, filters: Filters, ids: Sequence[int]) -> list[int]:
        """The ids of this station's matching shots. Another station's are described by another configuration."""
        own_shots = select(shots.c.id).where(shots.c.station == self._station)
        if filters.run is not None:
            # With those that have no result yet.
            own_shots = own_shots.where(shots.c.run_number == min(filters.run, LARGEST_ID))
        with self._database.reading() as connection:
            own = set(connection.scalars(own_shots))
            if filters.run is not None and not own:
                raise ValueError(f"station {self._station!r} has no run {filters.run}")
            if unknown := set(ids) - own:
                where = f" in run {filters.run}" if filters.run else ""
                raise ValueError(f"station {self._station!r} has no shot {min(unknown)}{where}")
            if filters != Filters(run=filters.run):
                own &= {point.id for point in queries.points(connection, filters)}
        return sorted(own & set(ids) if ids else own)

    def confirm(self, run: int, is_next_specimen: bool, how: str) -> dict[int, Result | None]:
        """Settle a run's new description. Returns the shots that are due, each with its result so far."""
        self.select(Filters(run=run), ())
        what = "the next specimen's" if is_next_specimen else "a correction"

        def make(editing: Editing) -> dict[int, Result | None]:
            due = editing.confirm(run, is_next_specimen, f"its new description was said to be {what}, {how}")
            return {each: queries.one(editing.connection, each) for each in due}

        return self.edit(how, make)

    def refused_records(self, record_ids: Sequence[int] | None = None) -> list[AnyRow]:
        """This station's, or those of them with these ids."""
        with self._database.reading() as connection:
            listed = refused_files.listed(connection, self._station)
        wanted = set(record_ids or ())
        return [each for each in listed if record_ids is None or each.id in wanted]

    def retry(self, record: AnyRow, request: Request) -> Retried | None:
        """Read a refused record again, with the present settings and all that has been given for it."""
        with self._database.reading() as connection:
            content = raw_records.load_content(connection, record.digest)
            given = refused_files.layout_given_for(connection, record.digest)
        # A bad message or an oversized file was not kept whole, and would be no better now.
        is_bad_message = record.route == "stream" and not content.startswith(FILE_MAGIC)
        if not record.size or is_bad_message or is_description(record.name):
            return None
        present = settings_at(self._config, record.source, record.origin, record.sample).configured
        stated = resolve([configuration_statement(present.text()), *given, *request.correction.statements({}, "")])
        with self._pool.worker() as worker:
            return Retried(record, WorkerClient(worker).inspect(record.name, content, stated.settings.source))

    def trial(self, request: Request, shot_ids: Sequence[int], retried: Sequence[Retried]) -> list[AnalysisTask]:
        """The shots that the request would make due, as they would be. Nothing is stored."""
        with self._writing, self._database.trying() as connection:
            due = make_due(Editing(connection, self._config, request.how), self._station, request, shot_ids, retried)
            return [analysis_queue.load_task(connection, self._config, each) for each in due]

    def _load(self, task: AnalysisTask) -> tuple[RawRecord, Result | None]:
        with self._database.reading() as connection:
            return analysis_queue.load_raw(connection, task), queries.one(connection, task.shot.id)

    def preview(self, tasks: Sequence[AnalysisTask]) -> Generator[Outcome, None, None]:
        """What the shots of a trial would give."""

        def outcome_of(task: AnalysisTask) -> Outcome:
            raw, before = self._load(task)
            with self._pool.worker() as worker:
                found = WorkerClient(worker).measure(raw, task.shot.stated.statements)
            if isinstance(found, Problem):
                return Outcome(raw.source, before, None, found.cause)
            return Outcome(raw.source, before, found.result)

        return self._pool.map(outcome_of, tasks, self._jobs)

    def _check(self, task: AnalysisTask) -> Outcome | None:
        """The refusal of a shot that has a result, and would give none after the edit."""
        raw, before = self._load(task)
        if before is None:
            return None
        with self._pool.worker() as worker:
            problem = WorkerClient(worker).check(raw, task.shot.stated.statements)
        return Outcome(raw.source, before, None, problem.cause) if problem else None

    def store(
        self, request: Request, shot_ids: Sequence[int], retried: Sequence[Retried]
    ) -> tuple[dict[int, Result | None], list[Outcome]]:
        """Store the edit. Returns the results so far of the shots that it makes due, and the shots that it leaves out.

        A shot that could not be analysed afterwards stays as it is, and with it the rest of a run that is corrected.
        Only a reset may cost it its value.
        """
        tasks = self.trial(request, shot_ids, retried)
        checked = zip(tasks, self._pool.map(self._check, tasks, self._jobs), strict=True)
        refusals = {task.shot.id: outcome for task, outcome in checked if outcome}
        is_pure_reset = request.reset and request.correction.is_empty
        if refusals and request.run and not request.correction.is_empty:
            return {}, list(refusals.values())

        def make(editing: Editing) -> dict[int, Result | None]:
            connection = editing.connection
            losing = {each for each in refusals if is_pure_reset and editing.has_corrections(each)}
            kept = [each for each in shot_ids if each not in refusals or each in losing]
            left = set(refusals) - losing
            readable = [each for each in retried if left.isdisjoint(raw_records.shots_on(connection, each.record.id))]
            due = make_due(editing, self._station, request, kept, readable)
            before = {each: queries.one(connection, each) for each in due}
            for shot_id in losing:
                shot = shot_updates.load(connection, self._config, shot_id, lock=True)
                copied_revisions.withdraw_value(connection, shot, refusals.pop(shot_id).refusal or "", request.cause)
            return before

        return self.edit(request.how, make), list(refusals.values())

    def _revise(self, shot_id: int) -> bool:
        """Analyse a due shot, and again if it changes meanwhile. False if the daemon has got to it first."""
        is_stored = False
        while not is_stored:
            with self._database.reading() as connection:
                task = analysis_queue.load_task(connection, self._config, shot_id)
                if not task.is_new:
                    return False
                raw = analysis_queue.load_raw(connection, task)
            with self._pool.worker() as worker:
                found = WorkerClient(worker).measure(raw, task.shot.stated.statements)
            with self._writing, self._database.writing() as connection:
                if isinstance(found, Problem):
                    is_stored = analysis_queue.add_problem(connection, task, found)
                else:
                    is_stored = revisions.add_result(connection, self._config, task, found) is not None
        return True

    def analyse(self, due: Mapping[int, Result | None]) -> Generator[Outcome, None, None]:
        """The outcomes of these due shots, each given with its result so far. Once closed, no further shot is begun."""

        def outcome_of(shot_id: int) -> Outcome:
            is_own = self._revise(shot_id)
            with self._database.reading() as connection:
                record = shot_updates.load(connection, self._config, shot_id).record
                if record.status in raw_records.PROBLEMS:
                    return Outcome(record.source, due[shot_id], None, record.cause)
                return Outcome(record.source, due[shot_id], queries.one(connection, shot_id), None, not is_own)

        # The daemon works through the queue from the front, so the two meet only once.
        yield from self._pool.map(outcome_of, sorted(due, reverse=True), self._jobs)
        if self._journal:
            self._journal.copy_out()

    def run(
        self, request: Request, shot_ids: Sequence[int], retried: Sequence[Retried] = ()
    ) -> Generator[Outcome, None, None]:
        """Do what is asked to these shots and to the records that were read again, and give each shot's outcome."""
        is_edit = request.reset or not request.correction.is_empty
        size = max(len(shot_ids), 1) if is_edit else _AT_ONCE
        retried_ids = set()
        if retried:
            with self._database.reading() as connection:
                retried_ids = {shot for each in retried for shot in raw_records.shots_on(connection, each.record.id)}
        others = [each for each in shot_ids if each not in retried_ids]
        for start in range(0, max(len(others), 1), size):
            batch = (others[start : start + size], () if start else retried)
            if request.dry_run:
                yield from self.preview(self.trial(request, *batch))
            else:
                due, refusals = self.store(request, *batch)
                yield from refusals
                yield from self.analyse(due)
