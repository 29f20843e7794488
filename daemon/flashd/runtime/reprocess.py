"""Analysing stored records again, on every core. It is safe beside a running daemon."""

import threading
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqlalchemy import select

from flashd.core.filters import Filters
from flashd.core.result import Result
from flashd.measure.input_updates import reconfigured, with_layout
from flashd.measure.worker_tasks import Inspection
from flashd.runtime.worker_client import WorkerClient
from flashd.runtime.worker_pool import WorkerPool, count_cores
from flashd.settings.config import Config, Source
from flashd.settings.correction import Correction
from flashd.settings.folder_sample import is_description
from flashd.settings.shot_settings import ShotSettings
from flashd.store import analysis_queue, queries, raw_records, revisions, stations, stored_settings
from flashd.store.database import Database
from flashd.store.ingest import Problem, link_record
from flashd.store.ingest_context import IngestContext
from flashd.store.raw_records import AnyRow
from flashd.store.tables import records, shots
from flashd.wire.messages import FILE_MAGIC


@dataclass(frozen=True)
class Request:
    """What to do to each shot. `cause` is what each new revision gives as its reason.

    `correction` and `layout` are kept with the shot, so that a partner file arriving later does not undo them.
    """

    correction: Correction = field(default_factory=Correction)
    reset: bool = False
    keep_settings: bool = False
    dry_run: bool = False
    forget: bool = False
    layout: Source = field(default_factory=Source)
    cause: str = "`flashd reprocess` was run"


class Outcome(NamedTuple):
    """A shot's result before and after. If there is none after, `refusal` says why, and the shot is as it was."""

    source: str
    before: Result | None
    after: Result | None
    refusal: str | None = None


class Retried(NamedTuple):
    """What reading a refused record again gave: the shots that have something new to go on, or why it is refused."""

    source: str
    shots: Sequence[int] = ()
    refusal: str | None = None
    is_readable: bool = False


class Reprocessor:
    def __init__(self, config: Config, database: Database, station: str | None, request: Request) -> None:
        self._config = config
        self._database = database
        self._request = request
        with database.reading() as connection:
            self._station = station or stations.find(connection, config.state, config.rig) or config.rig
        self._pool = WorkerPool(config.analysis_timeout)
        self._writing = threading.Lock()

    def close(self) -> None:
        self._pool.close()

    def refused_records(self) -> Sequence[AnyRow]:
        refused = select(records).where(records.c.station == self._station, records.c.status.in_(raw_records.PROBLEMS))
        with self._database.reading() as connection:
            return connection.execute(refused.order_by(records.c.id)).all()

    def _present_settings(self, record: AnyRow) -> ShotSettings:
        return stored_settings.present(self._config, record.source, record.origin, record.sample)

    def retry(self, record: AnyRow) -> Retried:
        """Read a refused record again, with the present settings."""
        with self._database.reading() as connection:
            content = raw_records.load_content(connection, record.digest)
        # A bad message or an oversized file was not kept whole, and would be no better now.
        is_bad_message = record.route == "stream" and not content.startswith(FILE_MAGIC)
        if not record.size or is_bad_message or is_description(record.name):
            return Retried(record.source)
        settings = with_layout(self._present_settings(record), self._request.layout)
        with self._pool.worker() as worker:
            found = WorkerClient(worker).inspect(record.name, content, settings.source)
        refusal = found.cause if isinstance(found, Problem) else None
        retried = Retried(record.source, refusal=refusal, is_readable=isinstance(found, Inspection))
        if self._request.dry_run:
            return retried
        with self._database.writing() as connection:
            if found is None:
                raw_records.set_status(connection, record.id, "unrelated")
            elif isinstance(found, Problem):
                raw_records.set_status(connection, record.id, found.status, found.cause)
            else:
                raw_records.set_status(connection, record.id, "read")
                link_record(connection, IngestContext(self._config, self._station, settings.text()), record, found)
                # Taken out of the daemon's queue: it still has the settings under which the record was refused.
                retried = retried._replace(shots=analysis_queue.claim_due(connection, record))
        return retried

    def select(self, filters: Filters, ids: Sequence[int]) -> list[int]:
        """The ids of this station's matching shots. Another station's are described by another configuration."""
        with self._database.reading() as connection:
            own = set(connection.scalars(select(shots.c.id).where(shots.c.station == self._station)))
            if unknown := set(ids) - own:
                raise ValueError(f"station {self._station!r} has no shot {min(unknown)}")
            if filters != Filters():
                own &= {result.id for result in queries.every(connection, filters)}
        return sorted(own & set(ids) if ids else own)

    def _attempt(self, shot_id: int) -> Outcome | None:
        """The outcome of one analysis. None if the daemon has changed the shot meanwhile."""
        request = self._request
        with self._database.reading() as connection:
            task = analysis_queue.load_task(connection, shot_id)
            settings = stored_settings.of_shot(connection, self._config, task.shot, task.record)
            record = analysis_queue.load_raw(connection, task, settings)
            before = queries.one(connection, shot_id)
        if request.forget:
            settings = self._present_settings(task.record)
            record = replace(record, recorded={})
        elif not request.keep_settings:
            settings = reconfigured(settings, self._present_settings(task.record))
        settings = with_layout(settings, request.layout)
        source = task.record.source
        try:
            earlier = Correction() if request.reset else Correction.read(task.shot.overrides)
            overrides = earlier.overlaid(request.correction).written()
        except ValueError as error:
            return Outcome(source, before, None, str(error))
        with self._pool.worker() as worker:
            found = WorkerClient(worker).measure(record, settings, overrides)
        if isinstance(found, Problem):
            if before is None and not request.dry_run:
                with self._writing, self._database.writing() as connection:
                    if not analysis_queue.add_problem(connection, task, found):
                        return None
            return Outcome(source, before, None, found.cause)
        if request.dry_run:
            return Outcome(source, before, found.result)
        with self._writing, self._database.writing() as connection:
            stored = revisions.add_result(
                connection, task, found, settings, revisions.ManualRevision(overrides, request.cause)
            )
        return None if stored is None else Outcome(source, before, stored)

    def _reprocess(self, shot_id: int) -> Outcome:
        while (outcome := self._attempt(shot_id)) is None:
            continue
        return outcome

    def run(self, shot_ids: Sequence[int], jobs: int | None) -> Generator[Outcome, None, None]:
        """Each shot's outcome, in the order of the ids. Once the generator is closed, no further shot is begun."""
        return self._pool.map(self._reprocess, shot_ids, jobs or count_cores())
