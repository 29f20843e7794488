"""A record that takes long is left with its worker, and a second worker serves the others meanwhile."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

from flashd.runtime.worker import Worker
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.config import Config

T = TypeVar("T")
_PATIENCE = 2.0  # seconds; about what it takes to start the second worker


class StillWorking(Exception):
    """Ask again with the same key once `SlowJobs.subject` is None."""


class _Job(NamedTuple):
    subject: object
    key: object
    outcome: Future[Any]


class SlowJobs:
    """Lets one slow job run in the background.

    Any other job is waited for, and so is every job while `waits_for_every_job` is set.
    """

    def __init__(self, config: Config, client: WorkerClient) -> None:
        self._config = config
        self._client = client
        self._first = client.worker
        self._second: Worker | None = None
        self._running: _Job | None = None
        self._finished: _Job | None = None
        self.waits_for_every_job = False

    @property
    def subject(self) -> object:
        """What the slow job is working on, or None if none is running."""
        return self._running.subject if self._running else None

    def run(self, subject: object, key: object, job: Callable[[WorkerClient], T]) -> T:
        """The job's outcome, or StillWorking if it is slow.

        `key` tells whether a finished outcome is still this job's.
        """
        if self._finished and (self._finished.subject, self._finished.key) == (subject, key):
            finished = self._finished
            self._finished = None
            return finished.outcome.result()
        if self._running or self.waits_for_every_job:
            return job(self._client)
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(job(WorkerClient(self._first)))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, name="job", daemon=True).start()
        if wait([outcome], _PATIENCE).done:
            return outcome.result()
        self._running = _Job(subject, key, outcome)
        self._second = self._client.worker = self._second or Worker(self._config.analysis_timeout)
        raise StillWorking

    def poll(self, seconds: float = 0.0) -> None:
        """Wait up to this long for the slow job. The first worker then takes over again, with what it has parsed."""
        if self._running and wait([self._running.outcome], seconds).done:
            self._finished = self._running
            self._running = None
            self._client.worker = self._first

    def stop_second_worker(self) -> None:
        if self._second:
            self._second.close()
        self._second = None
