"""Results for shots that are still streaming. They are published and not stored."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from weakref import WeakSet

from flashd.core.arrival import Arrival
from flashd.intake.open_shot import OpenShot
from flashd.intake.spool import read_entry
from flashd.measure.resolver import configuration_statement
from flashd.measure.worker_tasks import RawPart, RawRecord, Revision
from flashd.runtime.notifier import Notifier
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.statement import Statement

# A provisional result is of use only at once, so under a backlog the oldest are let go.
_MOST_WAITING = 8


class Provisionals:
    def __init__(self, client: WorkerClient, notifier: Notifier, wake: threading.Event) -> None:
        self._client = client
        self._notifier = notifier
        self._wake = wake
        self._waiting: deque[tuple[OpenShot, bytes]] = deque(maxlen=_MOST_WAITING)
        self._answered: WeakSet[OpenShot] = WeakSet()

    def request(self, stream: OpenShot) -> None:
        """Ask for a provisional result. It is called on the subscriber's thread."""
        # Without its first message a stream lacks what describes its sample.
        if stream not in self._answered and 0 in stream.received.fingerprints:
            self._waiting.append((stream, read_entry(stream.writer)[1]))
            self._wake.set()

    def serve(self, said_of_run: Callable[[Arrival, bytes, Statement], Sequence[Statement]]) -> None:
        """Publish the results that were asked for. A failed one is held back, as it may have come too soon."""
        for _ in range(len(self._waiting)):
            stream, content = self._waiting.popleft()
            if stream in self._answered:
                continue
            arrival = stream.arrival
            raw = RawRecord(
                arrival.source, datetime.fromtimestamp(arrival.modified, UTC), RawPart(arrival.name, content, 0)
            )
            settings = configuration_statement(arrival.settings or "")
            outcome = self._client.measure(raw, [settings, *said_of_run(arrival, content, settings)], provisional=True)
            if isinstance(outcome, Revision) and outcome.result.verdict != "fail":
                self._answered.add(stream)
                self._notifier.provisional(outcome.result)
