"""Spool → stored raw → analysis → stored result → published. Each arrow is one transaction, safe to repeat."""

import logging
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from flashd.core.arrival import Arrival
from flashd.core.filters import Filters
from flashd.core.memory import release_memory
from flashd.core.result import Result
from flashd.core.status import Backlog, Status
from flashd.intake.file_index import FileIndex
from flashd.intake.spool import Spool, Writer, read_entry
from flashd.measure.worker_tasks import Revision
from flashd.runtime.deleted_files import DeletedFiles
from flashd.runtime.importer import RecordImporter
from flashd.runtime.notifier import Notifier
from flashd.runtime.provisional import Provisionals
from flashd.runtime.slow_jobs import SlowJobs, StillWorking
from flashd.runtime.worker import NoWorker
from flashd.runtime.worker_client import WorkerClient
from flashd.series.control_chart import HALF_A_DAY
from flashd.series.setpoints import set_points
from flashd.settings.config import Config
from flashd.settings.statement import Statement
from flashd.store import analysis_queue, queries, raw_records, revisions
from flashd.store.database import Database, describe, is_outage
from flashd.store.raw_records import AnyRow, Problem

_log = logging.getLogger(__name__)
_TURN = 1.0  # seconds that storing and analysing each get before the other has its turn
_IDLE, _RETRY = 2.0, 1.0  # seconds between steps: with nothing to do, and while the database is down
_POLL = 0.1  # seconds between looks at a slow job
_OPTIONAL_PARTNER_WAIT = 0.3  # seconds to wait for an optional partner, in case both files were saved together
_LOOK_AGAIN = 1.0  # seconds between looks at the refused files
DRAIN = 25.0  # seconds in which a stopping daemon may finish its work
_MOST_COMPARED = 500  # shots of a reference


class Pipeline:
    def __init__(
        self,
        config: Config,
        database: Database,
        spool: Spool,
        index: FileIndex,
        client: WorkerClient,
        notifier: Notifier,
        status: Status,
        provisionals: Provisionals,
    ) -> None:
        self._config = config
        self._database = database
        self._spool = spool
        self._client = client
        self._notifier = notifier
        self._status = status
        self._provisionals = provisionals
        self._index = index
        self._slow = SlowJobs(config, client)
        self._importer = RecordImporter(config, database, client, self._slow, index)
        self._slow_entry: Path | Writer | None = None
        self._last_record: int | None = None
        self._done_since_idle = 0
        self._deleted_files = DeletedFiles(database)
        self._connected = self._reconciled = False
        self.alive_at = time.monotonic()

    def reconfigure(self, config: Config) -> None:
        self._config = self._importer.config = config

    def run(self, wake: threading.Event, stop: threading.Event) -> None:
        has_released_memory = False
        while not stop.is_set():
            wake.clear()
            pause = self.step()
            if wake.wait(pause) or pause < _IDLE:
                has_released_memory = False
            elif not has_released_memory:
                self._slow.stop_second_worker()
                release_memory()
                has_released_memory = True
        # What is left when the time is up is on disk, and the next start finishes it.
        deadline = time.monotonic() + DRAIN
        while self.step(draining=True) == 0 and time.monotonic() < deadline:
            continue
        self._slow.stop_second_worker()

    def watch_refused_files(self, stop: threading.Event) -> None:
        """Look at them until stopped. It needs its own thread, since a share that is away can block a read."""
        while not stop.wait(_LOOK_AGAIN):
            self._importer.descriptions.report(self._status)
            if self._connected:
                self._deleted_files.look(self._config, self._importer.station)

    def step(self, draining: bool = False) -> float:
        """Do a turn's work, and return how many seconds may pass before the next."""
        self.alive_at = time.monotonic()
        self._slow.waits_for_every_job = draining
        self._slow.poll(_POLL if draining else 0.0)
        if self._slow.subject is None:
            self._slow_entry = None
        self._client.worker.wait_until_ready()
        self._notifier.tick()
        self._watch_spool()
        try:
            self._provisionals.serve(self._said_of_run)
            self.prepare()
            signatures_remain = self._importer.add_missing_signatures()
            deadline = time.monotonic() + _TURN
            while (entry := self._next_entry()) and time.monotonic() < deadline:
                self._store(entry)
                self._provisionals.serve(self._said_of_run)
            # Not before the spool is empty, since the database lacks what waits there too.
            if not len(self._spool):
                self._index.read_released_copies()
                if not self._reconciled:
                    self._importer.reconcile()
                    self._reconciled = True
            pause = self._analyse_due(draining)
            self._notifier.catch_up(self._database, self._importer.station)
            self._importer.back_up()
        except (SQLAlchemyError, OSError) as error:
            cause = describe(error) if isinstance(error, SQLAlchemyError) else str(error)
            self._status.report("database", False, f"{cause}; shots wait on disk ({len(self._spool)} so far)")
            self._connected = self._spool.is_backed_up = False
            self._status.backlog = None
            return _RETRY
        self._status.report("database", True, f"storing in {self._database}")
        self._spool.is_backed_up = pause == 0 or self._next_entry() is not None
        if self._spool.is_backed_up or (signatures_remain and not draining):
            return 0
        if self._slow.subject is not None:
            return 0 if draining else min(pause, _POLL)
        return pause

    def _said_of_run(self, arrival: Arrival, content: bytes, settings: Statement) -> list[Statement]:
        """For a provisional result, which does not wait for a database that is down."""
        if self._connected:
            with suppress(SQLAlchemyError):
                return self._importer.said_of_run(arrival, content, settings)
        return []

    def _next_entry(self) -> Path | Writer | None:
        return self._spool.oldest_that_may_overtake(self._slow_entry) if self._slow_entry else self._spool.oldest()

    def _watch_spool(self) -> None:
        self._spool.write_held()
        if self._spool.lost:
            self._status.report("spool", False, f"{self._spool.lost} record(s) were lost; the log says why")
        elif self._spool.is_writable:
            self._status.report("spool", True, "writing")

    def prepare(self) -> None:
        """Connect to the database, unless that is done. After an outage or a restore it may be another one."""
        if self._connected and not self._database.was_replaced() and self._importer.is_in_sync():
            return
        self._database.prepare()
        self._notifier.connect(self._database)
        self._importer.connect()
        self._connected = True
        self._reconciled = False

    def _store(self, entry: Path | Writer) -> None:
        self.alive_at = time.monotonic()
        self._spool.is_backed_up = True
        try:
            arrival, content = read_entry(entry)
            is_new, problem = self._importer.store(arrival, content)
        except StillWorking:
            self._slow_entry = entry
            return
        except FileNotFoundError:
            self._spool.lose("it was deleted from the state folder before the database had it")
            self._spool.done(entry)
            self._reconciled = False
            return
        except Exception as error:
            if is_outage(error) or isinstance(error, NoWorker):
                raise
            _log.error("a spooled record cannot be stored (%r), and is kept as %s", error, self._spool.set_aside(entry))
            return
        if self._database.was_replaced():
            raise OSError(f"{self._database} was deleted or replaced")
        self._spool.done(entry)
        self._status.metrics.records.labels(arrival.route).inc(1 if is_new else 0)
        if is_new and problem:
            rig = self._config.source(arrival.origin, arrival.sample).rig or self._config.rig
            self._notifier.refused(rig, arrival.source, problem.cause, content)

    def _next_due(self, connection: Connection) -> AnyRow | None:
        """The next shot to analyse. The shots of a file that holds many take turns with the others."""
        station, slow = self._importer.station, self._slow.subject
        busy = [slow] if isinstance(slow, int) else []
        due = analysis_queue.next_due(connection, station, busy)
        if due and due.record_id == self._last_record:
            other = analysis_queue.next_due(connection, station, [*busy, due.record_id])
            if other and other.due_at <= datetime.now(UTC):
                return other
        return due

    def _analyse_due(self, draining: bool) -> float:
        deadline = time.monotonic() + _TURN
        while time.monotonic() < deadline:
            with self._database.reading() as connection:
                due = self._next_due(connection)
                wait = (due.due_at - datetime.now(UTC)).total_seconds() if due else _IDLE
                # A wait longer than any that is set means that the clock was put back.
                if due is None or (0 < wait <= self._config.pair_wait and not draining):
                    self._done_since_idle = 0
                    self._status.backlog = None
                    return min(wait, _IDLE)
                task = analysis_queue.load_task(connection, self._config, due.id)
            try:
                self._analyse(task, draining)
            except StillWorking:
                continue
            except Exception as error:
                if is_outage(error) or isinstance(error, NoWorker):
                    raise
                cause = describe(error) if isinstance(error, SQLAlchemyError) else repr(error)
                self._give_up(task, Problem("set_aside", f"set aside because its result cannot be stored: {cause}"))
            self._done_since_idle += 1
            self._provisionals.serve(self._said_of_run)
        with self._database.reading() as connection:
            waiting = analysis_queue.count_due(connection, self._importer.station)
        self._status.backlog = Backlog(self._done_since_idle, self._done_since_idle + waiting) if waiting else None
        return 0

    def _awaited_until(self, task: analysis_queue.AnalysisTask) -> datetime | None:
        """Until when the shot should wait for a partner, if it should."""
        if not task.missing or task.shot.row.inputs_digest is not None:
            return None
        settings = task.shot.stated.settings
        sample = settings.samples.get(settings.source.sample or "default")
        has_nominal_pulse = task.shot.row.states_pulse or (sample is not None and sample.pulse is not None)
        optional = has_nominal_pulse and not any(want.if_missing for want in task.missing)
        wait = timedelta(
            seconds=min(_OPTIONAL_PARTNER_WAIT, self._config.pair_wait) if optional else self._config.pair_wait
        )
        until: datetime = task.shot.record.received_at + wait
        return until if timedelta(0) < until - datetime.now(UTC) <= wait else None

    def _analyse(self, task: analysis_queue.AnalysisTask, draining: bool) -> None:
        self.alive_at = time.monotonic()
        until = None if draining else self._awaited_until(task)
        if until or not task.is_new:
            with self._database.writing() as connection:
                analysis_queue.postpone(connection, task, until)
            return
        with self._database.reading() as connection:
            raw = analysis_queue.load_raw(connection, task)
        state = (task.shot.id, task.shot.row.changed_at, task.inputs_digest)
        self._last_record = task.shot.record.id

        def measure(client: WorkerClient) -> Revision | Problem:
            with self._status.metrics.analysis.time():
                return client.measure(raw, task.shot.stated.statements)

        outcome = self._slow.run(task.shot.record.id, state, measure)
        if isinstance(outcome, Problem):
            self._give_up(task, outcome)
            return
        with self._database.writing() as connection:
            result = revisions.add_result(connection, self._config, task, outcome)
        if result is None:
            return
        self._notifier.final(result)
        self._notifier.catch_up(self._database, self._importer.station)
        if result.reference and result.reference.uncertainty is not None:
            self._compare_set_point(result)

    def _compare_set_point(self, result: Result) -> None:
        """Alert if the set point is out of its reference's limits. Only the day's shots count."""
        since = result.acquired_at - HALF_A_DAY
        until = result.acquired_at + HALF_A_DAY
        with self._database.reading() as connection:
            points = queries.points(connection, Filters(result.sample, result.rig, None, since, until), _MOST_COMPARED)
        for group in set_points(points):
            if result.id in group.ids and group.is_out_of_limits:
                self._notifier.out_of_limits(result.rig, group)

    def _give_up(self, task: analysis_queue.AnalysisTask, problem: Problem) -> None:
        with self._database.writing() as connection:
            is_stored = analysis_queue.add_problem(connection, task, problem)
        if is_stored:
            record = task.shot.record
            content = b""
            # Only a stream and its copy name their shot, and any other file may be a gigabyte.
            if record.adapter == "wire":
                with self._database.reading() as connection:
                    content = raw_records.load_content(connection, record.digest)
            self._notifier.refused(task.shot.row.rig, record.source, problem.cause, content)
