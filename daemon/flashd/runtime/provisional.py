"""Results for shots that are still streaming, and how long each should be recorded. Neither is stored."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from weakref import WeakSet

from flashd.analysis.prepare.detector import WINDOW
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


def _record_until(found: Revision) -> float | None:
    """Where the analysis's window ends, in seconds from the trigger. Up to there, a longer record helps.

    None unless the result passes. Before the true rise, the flash's light or a jump can give one with a warning.
    """
    result = found.result
    if result.half_time_s is None or result.verdict != "pass":
        return None
    stated = result.inputs.get("pulse_start_s") or result.inputs.get("trigger_delay_s")
    start = stated.value if stated else 0.0
    return float(start + found.curves.pulse[0].max(initial=0.0) + WINDOW * result.half_time_s)


class Provisionals:
    def __init__(self, client: WorkerClient, notifier: Notifier, wake: threading.Event) -> None:
        self._client = client
        self._notifier = notifier
        self._wake = wake
        self._waiting: deque[tuple[OpenShot, bytes]] = deque(maxlen=_MOST_WAITING)
        self._published: WeakSet[OpenShot] = WeakSet()
        self._finished: WeakSet[OpenShot] = WeakSet()

    def request(self, stream: OpenShot) -> None:
        """Ask for a provisional result. It is called on the subscriber's thread."""
        # Without its first message a stream lacks what describes its sample.
        if stream not in self._finished and 0 in stream.received.fingerprints:
            self._waiting.append((stream, read_entry(stream.writer)[1]))
            self._wake.set()

    def serve(self, said_of_run: Callable[[Arrival, bytes, Statement], Sequence[Statement]]) -> None:
        """Publish the results that were asked for. A failed one is held back, as it may have come too soon."""
        for _ in range(len(self._waiting)):
            stream, content = self._waiting.popleft()
            if stream in self._finished:
                continue
            arrival = stream.arrival
            raw = RawRecord(
                arrival.source, datetime.fromtimestamp(arrival.modified, UTC), RawPart(arrival.name, content, 0)
            )
            settings = configuration_statement(arrival.settings or "")
            outcome = self._client.measure(raw, [settings, *said_of_run(arrival, content, settings)], provisional=True)
            if not isinstance(outcome, Revision) or outcome.result.verdict == "fail":
                continue
            if stream not in self._published:
                self._published.add(stream)
                self._notifier.provisional(outcome.result)
            if (until := _record_until(outcome)) is not None:
                self._finished.add(stream)
                self._notifier.record_until(stream, until)
