"""Analysing stored records again, on every core. It is safe beside a running daemon."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from sqlalchemy import select

from flashd.core.filters import Filters
from flashd.runtime.analyst import Analyst
from flashd.settings.config import Config
from flashd.settings.sample import SampleSettings
from flashd.store import queries, raw, work
from flashd.store.database import Database
from flashd.store.ingest import Problem, link_record
from flashd.store.tables import records, shots
from flashd.wire.messages import FILE_MAGIC


class Reprocessor:
    """`override` is kept with each shot, so that a partner file arriving later does not undo the correction."""

    def __init__(
        self, config: Config, database: Database, station: str, override: SampleSettings | None, reset: bool
    ) -> None:
        self._config, self._database, self._station = config, database, station
        self._override, self._reset = override, reset
        self._idle: list[Analyst] = []
        self._writing = threading.Lock()
        self.problems: list[tuple[str, str]] = []

    @contextmanager
    def _analyst(self) -> Iterator[Analyst]:
        try:
            analyst = self._idle.pop()
        except IndexError:
            analyst = Analyst(self._config)
        try:
            yield analyst
        finally:
            self._idle.append(analyst)

    def close(self) -> None:
        for analyst in self._idle:
            analyst.worker.close()

    def retry_refused(self) -> list[int]:
        """Read every refused record again, and return the shots that now have something new to go on."""
        troubled = select(records).where(records.c.station == self._station, records.c.status.in_(raw.PROBLEMS))
        with self._database.reading() as connection:
            found = connection.execute(troubled.order_by(records.c.id)).all()
        retried = []
        # A bad message or an oversized file was not kept whole, and would be no better now.
        for record in (each for each in found if each.size):
            with self._database.reading() as connection:
                content = raw.load_content(connection, record.digest)
            if record.route == "stream" and not content.startswith(FILE_MAGIC):
                continue
            source = self._config.source(record.origin, record.sample)
            with self._analyst() as analyst:
                outcome = analyst.inspect(record.name, content, source)
            with self._database.writing() as connection:
                if outcome is None:
                    raw.set_status(connection, record.id, "unrelated")
                elif isinstance(outcome, Problem):
                    raw.set_status(connection, record.id, outcome.status, outcome.cause)
                    self.problems.append((record.source, outcome.cause))
                else:
                    link_record(connection, record, source.rig or self._station, outcome)
                    # Taken out of the daemon's queue: it still has the settings under which the record was refused.
                    retried += work.claim_due(connection, self._station)
        return retried

    def select(self, filters: Filters, ids: Sequence[int]) -> list[int]:
        """Only this station's shots: another rig's are described by another configuration."""
        with self._database.reading() as connection:
            own = set(connection.scalars(select(shots.c.id).where(shots.c.station == self._station)))
            if unknown := set(ids) - own:
                raise ValueError(f"station {self._station!r} has no shot {min(unknown)}")
            if filters != Filters():
                own &= {result.id for result in queries.every(connection, filters)}
        return sorted(own & set(ids) if ids else own)

    def _overrides(self, stored: dict[str, Any] | None) -> dict[str, Any]:
        kept = SampleSettings.parse(None if self._reset else stored, "its overrides")
        return (kept.overlaid(self._override) if self._override else kept).written()

    def _one(self, shot_id: int) -> str:
        with self._database.reading() as connection:
            task = work.load_work(connection, shot_id)
            record = work.load_raw(connection, task)
        try:
            overrides = self._overrides(task.shot.overrides)
        except ValueError as error:
            self.problems.append((task.record.source, str(error)))
            return "refused"
        with self._analyst() as analyst:
            outcome = analyst.measure(record, self._config.source(task.record.origin, task.record.sample), overrides)
        with self._writing, self._database.writing() as connection:
            if not isinstance(outcome, Problem):
                return work.add_result(connection, task, outcome, overrides).verdict
            self.problems.append((task.record.source, outcome.cause))
            if queries.one(connection, shot_id) is None:
                work.add_problem(connection, task, outcome)
        return "refused"

    def run(self, shot_ids: Sequence[int], jobs: int | None, advance: Callable[[], None]) -> Counter[str]:
        """How many shots got each verdict, or were refused."""
        tally: Counter[str] = Counter()
        with ThreadPoolExecutor(jobs or os.cpu_count()) as pool:
            for start in range(0, len(shot_ids), 256):
                for outcome in pool.map(self._one, shot_ids[start : start + 256]):
                    tally[outcome] += 1
                    advance()
        return tally
