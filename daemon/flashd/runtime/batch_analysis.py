"""Measuring a batch of records in order, on every core if there are enough of them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import use_one_thread
from flashd.measure.find_shots import Job, Refusal, attempt
from flashd.measure.shot_record import Record
from flashd.record import RecordError
from flashd.runtime.worker import WorkerFailure
from flashd.runtime.worker_pool import WorkerPool, count_cores

T = TypeVar("T")
_WORTH_A_PROCESS = 24  # shots, which take about as long as starting one
_LONGEST = 3600.0  # seconds for one record


def measure_all(
    measure: Callable[[Record, AnalysisSettings], T], jobs: Iterable[Job], cores: int | None = None
) -> Iterator[tuple[T | Refusal, bool]]:
    """Each job's outcome, and whether it is the only job."""
    use_one_thread()
    cores = cores or count_cores()
    remaining = iter(jobs)
    first = list(islice(remaining, _WORTH_A_PROCESS))
    every_job = chain(first, remaining)
    if cores == 1 or len(first) < _WORTH_A_PROCESS:
        for job in every_job:
            yield attempt(measure, job), len(first) == 1
        return

    def on_a_worker(record: Record, settings: AnalysisSettings) -> T:
        try:
            with pool.worker() as worker:
                return worker.call(measure, record, settings)
        except WorkerFailure as error:
            raise RecordError(str(error)) from None

    with closing(WorkerPool(_LONGEST)) as pool:
        outcomes = pool.map(partial(attempt, on_a_worker), every_job, min(cores, _WORTH_A_PROCESS))
        with closing(outcomes):
            for outcome in outcomes:
                yield outcome, False
