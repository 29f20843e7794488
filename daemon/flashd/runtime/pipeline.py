"""Spool → stored raw → analysis → stored result → published. Each arrow is one transaction, safe to repeat."""

import logging
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy.exc import DataError, SQLAlchemyError

from flashd.core.filters import Filters
from flashd.core.status import RECENT, Status
from flashd.intake.spool import Spool, read_entry
from flashd.runtime.analyst import Analyst
from flashd.runtime.memory import release_memory
from flashd.runtime.outlets import Outlets
from flashd.runtime.provisional import Provisionals
from flashd.settings.config import Config
from flashd.store import queries, work
from flashd.store.database import Database, describe
from flashd.store.ingest import Problem, ingest

_log = logging.getLogger(__name__)
_TURN = 1.0  # seconds that storing and analysing each get before the other has its turn
_IDLE, _RETRY = 2.0, 1.0
_TOGETHER = 0.3  # seconds to wait for an optional partner, in case both files were saved together
_DRAIN = 25.0


class Pipeline:
    def __init__(
        self,
        config: Config,
        database: Database,
        spool: Spool,
        analyst: Analyst,
        outlets: Outlets,
        status: Status,
        provisionals: Provisionals,
    ) -> None:
        self._config, self._database, self._spool, self._analyst = config, database, spool, analyst
        self._outlets, self._status, self._provisionals = outlets, status, provisionals
        self._prepared = False
        self.alive_at = time.monotonic()

    def run(self, wake: threading.Event, stop: threading.Event) -> None:
        tidy = False
        while not stop.is_set():
            wake.clear()
            rest = self.step()
            if wake.wait(rest) or rest < _IDLE:
                tidy = False
            elif not tidy:
                release_memory()
                tidy = True
        # What is left when the time is up is on disk, and the next start finishes it.
        deadline = time.monotonic() + _DRAIN
        while self.step(draining=True) == 0 and time.monotonic() < deadline:
            continue

    def step(self, draining: bool = False) -> float:
        """Do a turn's work, and return how many seconds may pass before the next."""
        self.alive_at = time.monotonic()
        self._analyst.worker.wait_until_ready()
        self._outlets.tick()
        try:
            self._provisionals.serve()
            self.prepare()
            deadline = time.monotonic() + _TURN
            while (entry := self._spool.oldest()) and time.monotonic() < deadline:
                self._store(entry)
                self._provisionals.serve()
            rest = self._analyse_due(draining)
        except (SQLAlchemyError, OSError) as error:
            cause = describe(error) if isinstance(error, SQLAlchemyError) else str(error)
            self._status.report("database", False, f"{cause}; shots wait on disk ({len(self._spool)} so far)")
            return _RETRY
        self._status.report("database", True, f"storing in {self._database}")
        return 0 if len(self._spool) else rest

    def prepare(self) -> None:
        if self._prepared:
            return
        self._database.prepare()
        with self._database.reading() as connection:
            for result in reversed(queries.page(connection, Filters(), RECENT).items):
                self._status.remember(result)
        self._prepared = True

    def _store(self, entry: Path) -> None:
        self.alive_at = time.monotonic()
        try:
            arrival, content = read_entry(entry)
            source = self._config.source(arrival.origin, arrival.sample)
            found = (
                Problem("refused", arrival.refusal)
                if arrival.refusal
                else self._analyst.inspect(arrival.name, content, source)
            )
            if found is not None:
                with self._database.writing() as connection:
                    is_new = ingest(
                        connection, self._config.rig, source.rig or self._config.rig, arrival, content, found
                    )
                self._status.metrics.records.labels(arrival.route).inc(is_new)
                if is_new and isinstance(found, Problem):
                    self._outlets.refused(arrival.source, found.cause)
        except (ValueError, TypeError, OverflowError, FileNotFoundError, DataError) as error:
            _log.error("a spooled record cannot be stored (%r), and is kept as %s", error, self._spool.set_aside(entry))
        else:
            self._spool.done(entry)

    def _analyse_due(self, draining: bool) -> float:
        deadline = time.monotonic() + _TURN
        while time.monotonic() < deadline:
            with self._database.reading() as connection:
                due = work.next_due(connection, self._config.rig)
                wait = (due[1] - datetime.now(UTC)).total_seconds() if due else _IDLE
                # A wait longer than any that is set means that the clock was put back.
                if due is None or (0 < wait <= self._config.pair_wait + work.CLAIM.total_seconds() and not draining):
                    return min(wait, _IDLE)
                task = work.load_work(connection, due[0])
            self._analyse(task, draining)
            self._provisionals.serve()
        return 0

    def _awaited_until(self, task: work.Work) -> datetime | None:
        """Until when the shot should wait for a partner, if it should."""
        if not task.missing or task.shot.inputs_digest is not None:
            return None
        sample = self._config.samples.get(self._config.source(task.record.origin).sample or "default")
        has_nominal_pulse = task.shot.states_pulse or (sample is not None and sample.pulse is not None)
        optional = has_nominal_pulse and not any(want.if_missing for want in task.missing)
        wait = timedelta(seconds=min(_TOGETHER, self._config.pair_wait) if optional else self._config.pair_wait)
        until: datetime = task.record.received_at + wait
        return until if timedelta(0) < until - datetime.now(UTC) <= wait else None

    def _analyse(self, task: work.Work, draining: bool) -> None:
        self.alive_at = time.monotonic()
        until = None if draining else self._awaited_until(task)
        if until or not task.is_new:
            with self._database.writing() as connection:
                work.postpone(connection, task, until)
            return
        with self._database.reading() as connection:
            raw = work.load_raw(connection, task)
        with self._status.metrics.analysis.time():
            outcome = self._analyst.measure(
                raw, self._config.source(task.record.origin, task.record.sample), task.shot.overrides
            )
        if isinstance(outcome, Problem):
            with self._database.writing() as connection:
                work.add_problem(connection, task, outcome)
            self._outlets.refused(task.record.source, outcome.cause)
            return
        with self._database.writing() as connection:
            result = work.add_result(connection, task, outcome)
        self._outlets.final(result)
