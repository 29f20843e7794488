"""How the daemon is doing. Every thread reports here; health, metrics and the live page read from here."""

import logging
import threading
import time
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from flashd.core.result import Result
from flashd.core.text import printable
from flashd.shot import Array

_log = logging.getLogger(__name__)
_STALE = 30.0  # seconds without samples, after which a streaming shot leaves the live page


@dataclass(frozen=True)
class Component:
    """A source that is not `vital` may be down without the daemon being unhealthy: a rig can be switched off."""

    ok: bool
    detail: str
    vital: bool = True


@dataclass(frozen=True, eq=False)
class LiveTrace:
    """The shot that is streaming now. `points` is a row of times above a row of signals."""

    rig: str
    shot: str
    points: Array
    state: str
    baseline: float | None
    level: float | None


class LiveState(NamedTuple):
    """The streaming shot, its provisional result, and the refusal since the last result."""

    trace: LiveTrace | None
    provisional: Result | None
    refusal: str | None


class Backlog(NamedTuple):
    """The progress through the shots that were queued together, as after a corrected `sample.yaml`."""

    done: int
    total: int


class Metrics:
    def __init__(self) -> None:
        own = self.registry = CollectorRegistry()
        ProcessCollector(registry=own)
        self.shots = Counter("flashd_shots", "Results stored, by verdict.", ["verdict"], registry=own)
        self.refused = Counter("flashd_refused", "Records refused or set aside.", registry=own)
        self.records = Counter("flashd_records", "Raw records stored, by route.", ["route"], registry=own)
        self.bad_messages = Counter("flashd_bad_messages", "Messages that could not be parsed.", registry=own)
        self.waiting = Gauge("flashd_spool_records", "Records waiting on disk for the database.", registry=own)
        self.open_shots = Gauge("flashd_open_shots", "Streamed shots that have not ended yet.", registry=own)
        self.up = Gauge("flashd_up", "1 while a source or the database works.", ["component"], registry=own)
        self.last_shot = Gauge("flashd_last_shot_timestamp_seconds", "When a result was last stored.", registry=own)
        self.analysis = Histogram("flashd_analysis_seconds", "Time to analyse one shot.", registry=own)
        for verdict in ("pass", "warn", "fail"):
            self.shots.labels(verdict)


class Status:
    """Writers only replace values under a lock, so no reader, however slow, can hold one up."""

    def __init__(self) -> None:
        self.metrics = Metrics()
        self.backlog: Backlog | None = None
        self._lock = threading.Lock()
        self._components: dict[str, Component] = {}
        self._trace: LiveTrace | None = None
        self._traced_at = 0.0
        self._provisional: Result | None = None
        self._refusal: str | None = None

    def report(self, name: str, ok: bool, detail: str, vital: bool = True) -> None:
        """Set a component's health. A change between working and not working is logged, once."""
        name = printable(name)
        now = Component(ok, printable(detail), vital)
        with self._lock:
            before = self._components.get(name)
            self._components[name] = now
        self.metrics.up.labels(name).set(ok)
        if before is None or before.ok != ok:
            _log.log(logging.INFO if ok or not vital else logging.ERROR, "%s: %s", name, detail)

    def streaming(self, trace: LiveTrace) -> None:
        with self._lock:
            self._trace = trace
            self._traced_at = time.monotonic()

    def refused(self, source: str, cause: str) -> None:
        self.metrics.refused.inc()
        with self._lock:
            self._refusal = printable(f"{source}: {cause}")
            self._trace = None

    def provisional(self, result: Result) -> None:
        with self._lock:
            self._provisional = result

    def stored(self, result: Result) -> None:
        self.metrics.shots.labels(result.verdict).inc()
        self.metrics.last_shot.set(time.time())
        self.revised(result)

    def revised(self, result: Result) -> None:
        """A result ends its shot's streaming, and is newer than any refusal."""
        with self._lock:
            if self._trace and (self._trace.rig, self._trace.shot) == (result.rig, result.shot):
                self._trace = None
            self._provisional = self._refusal = None

    def health(self) -> dict[str, Any]:
        with self._lock:
            components = dict(self._components)
        healthy = all(each.ok or not each.vital for each in components.values())
        return {
            "status": "ok" if healthy else "degraded",
            "components": {name: asdict(each) for name, each in components.items()},
        }

    def live(self) -> LiveState:
        with self._lock:
            trace = self._trace if time.monotonic() - self._traced_at < _STALE else None
            provisional = self._provisional
            if not (trace and provisional and (provisional.rig, provisional.shot) == (trace.rig, trace.shot)):
                provisional = None
            return LiveState(trace, provisional, self._refusal)
