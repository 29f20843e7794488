"""Analysing stored records again, on every core. It is safe beside a running daemon."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import select

from flashd.core.filters import Filters
from flashd.measure.from_bytes import Inspection
from flashd.measure.restating import reconfigured
from flashd.runtime.analyst import Analyst
from flashd.settings.config import Config
from flashd.settings.folder_sample import is_description
from flashd.settings.sample import SampleSettings
from flashd.store import kept, queries, raw, stations, work
from flashd.store.arriving import Intake
from flashd.store.database import Database
from flashd.store.ingest import Problem, link_record
from flashd.store.tables import records, shots
from flashd.wire.messages import FILE_MAGIC


@dataclass(frozen=True)
class Request:
    """`override` is kept with each shot, so that a partner file arriving later does not undo the correction."""

    override: SampleSettings | None = None
    reset: bool = False
    keep_settings: bool = False
    dry_run: bool = False
    forget: bool = False


def _rounded(value: object) -> object:
    return f"{value:.6g}" if isinstance(value, float) else value


class Reprocessor:
    """`changes` counts the shots in which each input went from one value to another."""

    def __init__(self, config: Config, database: Database, station: str | None, request: Request) -> None:
        self._config, self._database, self._request = config, database, request
        with database.reading() as connection:
            self._station = station or stations.find(connection, config.state, config.rig) or config.rig
        self.changes: Counter[tuple[str, object, object]] = Counter()
        self.readable = 0  # refused files that a dry run could read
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
            if is_description(record.name) or (record.route == "stream" and not content.startswith(FILE_MAGIC)):
                continue
            settings = kept.present(self._config, record)
            with self._analyst() as analyst:
                outcome = analyst.inspect(record.name, content, settings.source)
            if isinstance(outcome, Problem):
                self.problems.append((record.source, outcome.cause))
            if self._request.dry_run:
                self.readable += isinstance(outcome, Inspection)
                continue
            with self._database.writing() as connection:
                if outcome is None:
                    raw.set_status(connection, record.id, "unrelated")
                elif isinstance(outcome, Problem):
                    raw.set_status(connection, record.id, outcome.status, outcome.cause)
                else:
                    raw.set_status(connection, record.id, "read")
                    link_record(connection, Intake(self._config, self._station, settings.text()), record, outcome)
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
        earlier = SampleSettings.parse(None if self._request.reset else stored, "its overrides")
        return (earlier.overlaid(self._request.override) if self._request.override else earlier).written()

    def _try(self, shot_id: int) -> str | None:
        """The verdict, or None if the daemon has changed the shot meanwhile."""
        with self._database.reading() as connection:
            task = work.load_work(connection, shot_id)
            settings = kept.of_shot(connection, self._config, task.shot, task.record)
            record, before = work.load_raw(connection, task, settings), queries.one(connection, shot_id)
        if self._request.forget:
            settings, record = kept.present(self._config, task.record), replace(record, recorded={})
        elif not self._request.keep_settings:
            settings = reconfigured(settings, kept.present(self._config, task.record))
        try:
            overrides = self._overrides(task.shot.overrides)
        except ValueError as error:
            self.problems.append((task.record.source, str(error)))
            return "refused"
        with self._analyst() as analyst:
            outcome = analyst.measure(record, settings, overrides)
        with self._writing:
            if not self._request.dry_run:
                with self._database.writing() as connection:
                    if isinstance(outcome, Problem):
                        is_done = before is not None or work.add_problem(connection, task, outcome)
                    else:
                        is_done = work.add_result(connection, task, outcome, settings, overrides) is not None
                if not is_done:
                    return None
            if isinstance(outcome, Problem):
                self.problems.append((task.record.source, outcome.cause))
                return "refused"
            for each in outcome.result.changes_since(before) if before else ():
                self.changes[each.name, _rounded(each.before), _rounded(each.after)] += 1
        return outcome.result.verdict

    def _one(self, shot_id: int) -> str:
        while (verdict := self._try(shot_id)) is None:
            continue
        return verdict

    def run(self, shot_ids: Sequence[int], jobs: int | None, advance: Callable[[], None]) -> Counter[str]:
        """How many shots got each verdict, or were refused."""
        tally: Counter[str] = Counter()
        with ThreadPoolExecutor(jobs or os.cpu_count()) as pool:
            for start in range(0, len(shot_ids), 256):
                for outcome in pool.map(self._one, shot_ids[start : start + 256]):
                    tally[outcome] += 1
                    advance()
        return tally
