"""Having a worker process read or analyse a stored record, with each failure turned into a `Problem`."""

from collections.abc import Sequence

from flashd.measure import worker_tasks as tasks
from flashd.measure.worker_tasks import Inspection, RawPart, RawRecord, Revision
from flashd.record import RecordError
from flashd.runtime.worker import Worker, WorkerFailure
from flashd.settings.config import Source
from flashd.settings.statement import Statement
from flashd.settings.yaml_file import SettingsError
from flashd.store.raw_records import Problem


def _problem(error: Exception) -> Problem:
    if isinstance(error, WorkerFailure):
        return Problem("set_aside", f"set aside because {error}. `flashd reprocess` tries it again")
    return Problem("refused", str(error))


class WorkerClient:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker

    def inspect(
        self,
        name: str,
        content: bytes,
        source: Source,
        before: RawPart | None = None,
        relatives: Sequence[RawPart] = (),
    ) -> Inspection | Problem | None:
        try:
            return self.worker.call(tasks.inspect, name, content, source.layout, before, relatives)
        except (RecordError, WorkerFailure) as error:
            return _problem(error)

    def check(self, raw: RawRecord, statements: Sequence[Statement]) -> Problem | None:
        try:
            return self.worker.call(tasks.check_raw, raw, statements)
        except (RecordError, SettingsError, WorkerFailure) as error:
            return _problem(error)

    def measure(self, raw: RawRecord, statements: Sequence[Statement], provisional: bool = False) -> Revision | Problem:
        try:
            return self.worker.call(tasks.measure_raw, raw, statements, provisional)
        except (RecordError, SettingsError, WorkerFailure) as error:
            return _problem(error)
