"""Where news of a shot goes: the log, the results socket, the live page and the webhook."""

import logging

from flashd.core.display import against, celsius, concerns, measured, one_line
from flashd.core.input_text import why_revised
from flashd.core.result import Result
from flashd.core.status import Status
from flashd.intake.open_shot import OpenShot
from flashd.runtime.alerts import Alerter
from flashd.runtime.announcer import Announcer
from flashd.series.setpoints import SetPoint
from flashd.store.database import Database, is_outage
from flashd.wire.results import StreamedShot

_log = logging.getLogger(__name__)


class Notifier:
    """Passes each result and refusal on. It is used from the pipeline's thread only."""

    def __init__(self, announcer: Announcer | None, status: Status, alerter: Alerter | None) -> None:
        self._announcer = announcer
        self._status = status
        self._alerter = alerter

    def connect(self, database: Database) -> None:
        if self._announcer:
            with database.reading() as connection:
                self._announcer.connect(connection)

    def catch_up(self, database: Database, station: str) -> None:
        """Have the results socket send what has been stored since the last call, by anyone."""
        if self._announcer is None:
            return
        try:
            with database.reading() as connection:
                self._announcer.catch_up(connection, station)
        except Exception as error:
            if is_outage(error):
                raise
            _log.exception("a fault in flashd kept news from the results socket; the database has it")

    def provisional(self, result: Result) -> None:
        if self._announcer:
            self._announcer.provisional(result)
        self._status.provisional(result)

    def record_until(self, stream: OpenShot, seconds: float) -> None:
        if self._announcer and stream.received.token:
            self._announcer.record_until(StreamedShot(stream.rig, stream.shot, stream.received.token), seconds)

    def final(self, result: Result) -> None:
        self._status.stored(result)
        fields = {"id": result.id, "rig": result.rig, "shot": result.shot, "verdict": result.verdict}
        fields |= {"value": measured(result)[0], "reasons": concerns(result)}  # type: ignore[dict-item]
        revised = f" revision {result.revision}" if result.revision != 1 else ""
        level = logging.WARNING if result.verdict == "fail" else logging.INFO
        line = one_line(result)
        if result.changed_inputs:
            line += f". {why_revised(result)}"
            fields |= result.model_dump(mode="json", include={"changed_inputs", "revision_cause"})
        _log.log(level, "#%s%s %s/%s", result.id, revised, result.rig, line, extra={"fields": fields})
        if self._alerter:
            self._alerter.shot(result)

    def out_of_limits(self, rig: str, group: SetPoint) -> None:
        apart = against(group.reference_deviation, group.normalised_error)
        _log.warning("%s at %s is %s from its reference", group.sample, celsius(group.temperature_k), apart)
        if self._alerter:
            self._alerter.out_of_limits(rig, group)

    def refused(self, rig: str, source: str, cause: str, content: bytes) -> None:
        if self._announcer:
            self._announcer.refused(rig, source, cause, content)
        _log.warning("refused %s: %s", source, cause, extra={"fields": {"source": source}})
        self._status.refused(source, cause)
        if self._alerter:
            self._alerter.refused(source, cause)

    def tick(self) -> None:
        if self._alerter:
            self._alerter.check_silence()
