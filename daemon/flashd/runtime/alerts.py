"""The webhook: a JSON POST for a failed shot, a refused record, a reference out of limits or a silent rig."""

import base64
import json
import logging
import queue
import threading
import time
import urllib.request
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

from flashd.core.display import against, celsius, one_line
from flashd.core.result import Result
from flashd.series.set_point_text import value_with_unit
from flashd.series.setpoints import SetPoint
from flashd.settings.config import Alerts

_log = logging.getLogger(__name__)
_ATTEMPTS = 3
_MOST_RIGS = 1000  # so that a sender who invents names cannot fill the memory
_SAME_SET_POINT = 10.0  # K


class _PostAgain(urllib.request.HTTPRedirectHandler):
    """Follows a redirect with the same POST, and only on the same host, since an alert may hold a password."""

    def redirect_request(
        self, req: urllib.request.Request, fp: Any, code: int, msg: str, headers: Any, newurl: str
    ) -> urllib.request.Request:
        old = urlsplit(req.full_url)
        new = urlsplit(newurl)
        if code == HTTPStatus.SEE_OTHER or new.hostname != old.hostname or new.scheme not in (old.scheme, "https"):
            raise HTTPError(req.full_url, code, "it redirects elsewhere. Set `webhook` to the new address", headers, fp)
        return urllib.request.Request(newurl, req.data, dict(req.headers))


class Alerter:
    """Posts from its own thread, so that a slow receiver delays nothing else."""

    def __init__(self, settings: Alerts, station: str) -> None:
        self._settings = settings
        self._station = station
        self._queue: queue.Queue[dict[str, Any]] = queue.Queue(100)
        self._alerted: deque[object] = deque(maxlen=1000)
        # Until a rig has spoken, the station itself is what may be silent.
        self._last_shot_at: dict[str | None, float] = {None: time.monotonic()}

    def _post_later(self, event: str, rig: str, text: str, **more: Any) -> None:
        with suppress(queue.Full):
            self._queue.put_nowait({"event": event, "rig": rig, "text": f"flashd {rig}: {text}", **more})

    def shot(self, result: Result) -> None:
        if result.revision == 1 and len(self._last_shot_at) < _MOST_RIGS:
            self._last_shot_at.pop(None, None)
            self._last_shot_at[result.rig] = time.monotonic()
        if result.verdict == "fail":
            self._post_later("shot_failed", result.rig, one_line(result), result=result.model_dump(mode="json"))

    def out_of_limits(self, rig: str, group: SetPoint) -> None:
        """Alert to a reference that is out of limits, once a day for each set point."""
        key = (rig, group.sample, round((group.temperature_k or 0.0) / _SAME_SET_POINT), date.today())
        if key not in self._alerted:
            self._alerted.append(key)
            apart = against(group.reference_deviation, group.normalised_error)
            value = value_with_unit(group)
            text = f"{group.sample} at {celsius(group.temperature_k)} is {apart} from its reference, at {value}"
            self._post_later("reference_out_of_limits", rig, text, set_point=asdict(group))

    def refused(self, source: str, cause: str) -> None:
        self._post_later("record_refused", self._station, f"refused {source}: {cause}")

    def check_silence(self) -> None:
        """Alert to each rig that has fallen silent, once."""
        longest = self._settings.silence
        if not longest:
            return
        for rig, last_shot_at in list(self._last_shot_at.items()):
            if time.monotonic() - last_shot_at > longest:
                del self._last_shot_at[rig]
                self._post_later("rig_silent", rig or self._station, f"no shot for {longest / 60:.3g} minutes")

    def _request(self, alert: dict[str, Any]) -> urllib.request.Request:
        address = urlsplit(self._settings.webhook)
        headers = {"Content-Type": "application/json"}
        credentials, _, host = address.netloc.rpartition("@")
        if credentials:
            headers["Authorization"] = "Basic " + base64.b64encode(unquote(credentials).encode()).decode()
        return urllib.request.Request(address._replace(netloc=host).geturl(), json.dumps(alert).encode(), headers)

    def _post(self, alert: dict[str, Any], stop: threading.Event) -> None:
        for attempt in range(_ATTEMPTS):
            try:
                urllib.request.build_opener(_PostAgain).open(self._request(alert), timeout=5).close()
                return
            except (OSError, HTTPException, ValueError) as error:
                if isinstance(error, HTTPError):
                    error.close()
                # The address is often the secret, so it stays out of the log.
                cause = getattr(error, "reason", type(error).__name__)
            if stop.wait(attempt + 1):
                break
        _log.warning("the webhook did not take the alert %s: %s", alert["event"], cause)

    def run(self, stop: threading.Event) -> None:
        while not (stop.is_set() and self._queue.empty()):
            with suppress(queue.Empty):
                self._post(self._queue.get(timeout=0.5), stop)
                self._queue.task_done()

    def report_unsent(self) -> None:
        if unsent := self._queue.unfinished_tasks:
            _log.warning("the webhook did not take %d alert(s) before the daemon stopped", unsent)
