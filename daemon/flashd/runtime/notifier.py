"""Where news of a shot goes: the log, the results socket, the live page and the webhook."""

import logging

import zmq

from flashd.core.display import against, celsius, concerns, measured, one_line
from flashd.core.input_text import why_revised
from flashd.core.result import Result
from flashd.core.status import Status
from flashd.runtime.alerts import Alerter
from flashd.series.setpoints import SetPoint

_log = logging.getLogger(__name__)


class Notifier:
    """Passes each result and refusal on. It is used from the pipeline's thread only."""

    def __init__(self, socket: "zmq.Socket[bytes] | None", status: Status, alerter: Alerter | None) -> None:
        self._socket = socket
        self._status = status
        self._alerter = alerter

    def _publish(self, result: Result) -> None:
        if self._socket is not None:
            self._socket.send_multipart([f"result/{result.rig}".encode(), result.model_dump_json().encode()])

    def provisional(self, result: Result) -> None:
        self._publish(result)
        self._status.remember(result)

    def final(self, result: Result) -> None:
        self._publish(result)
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

    def refused(self, source: str, cause: str) -> None:
        _log.warning("refused %s: %s", source, cause, extra={"fields": {"source": source}})
        self._status.refused(source, cause)
        if self._alerter:
            self._alerter.refused(source, cause)

    def tick(self) -> None:
        if self._alerter:
            self._alerter.check_silence()
