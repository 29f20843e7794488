"""Measuring many records on every core, in order."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.evaluate import use_one_thread
from flashd.measure.find_shots import Refusal, attempt
from flashd.measure.shot_record import Record
from flashd.record import RecordError
from flashd.runtime.worker import Worker, WorkerFailure

T = TypeVar("T")
Job = tuple[Record, AnalysisSettings] | Refusal
_WORTH_A_PROCESS = 24  # shots, which take about as long as starting one
_AHEAD = 64  # records that are in memory at once
_LONGEST = 3600.0  # seconds for one record


def _measure_on(
    worker: Worker,
    measure: Callable[[Record, AnalysisSettings], T],
    record: Record,
    analysis_settings: AnalysisSettings,
) -> T:
    try:
        return worker.call(measure, record, analysis_settings)
    except WorkerFailure as error:
        raise RecordError(str(error)) from None


def measure_all(
    measure: Callable[[Record, AnalysisSettings], T], jobs: Iterable[Job], cores: int | None = None
) -> Iterator[tuple[T | Refusal, bool]]:
    """Each outcome, and whether it is the only one."""
    use_one_thread()
    rest, cores = iter(jobs), cores or os.cpu_count() or 1
    first = list(islice(rest, _WORTH_A_PROCESS))
    if cores == 1 or len(first) < _WORTH_A_PROCESS:
        yield from ((attempt(measure, job), len(first) == 1) for job in chain(first, rest))
        return
    own, rest = threading.local(), chain(first, rest)
    with ExitStack() as workers, ThreadPoolExecutor(min(cores, _WORTH_A_PROCESS)) as pool:

        def on_a_worker(job: Job) -> T | Refusal:
            if not hasattr(own, "worker"):
                own.worker = workers.enter_context(closing(Worker(_LONGEST)))
            return attempt(partial(_measure_on, own.worker, measure), job)

        while batch := list(islice(rest, _AHEAD)):
            yield from ((outcome, False) for outcome in pool.map(on_a_worker, batch))
