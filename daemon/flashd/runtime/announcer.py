"""What goes out on the results socket. All but the provisional results is read from the database, whoever stored it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection

from flashd.core.result import Result
from flashd.core.text import printable
from flashd.series.setpoints import SetPoint
from flashd.store import run_queries
from flashd.store.new_results import NewResults, result_in_row
from flashd.store.raw_records import Problem
from flashd.store.stream_outcome import outcome_of
from flashd.wire.pieces import first_message
from flashd.wire.results import CAUSE, RECORD_UNTIL, REFUSED, RESULT, SET_POINT, ResultsSocket, StreamedShot

_MOVING = ("temperature_k", "sample", "direction")  # inputs whose change can take a shot out of its set point


def _to_json(document: dict[str, Any]) -> str:
    """JSON has no NaN or infinity, so they become null, as in a result."""
    return json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None))


def _changed_set_points(connection: Connection, results: Iterable[Result]) -> list[SetPoint]:
    """Those of these results, and all of a run in which a shot may have gone from one to another."""
    by_run = defaultdict(list)
    for result in results:
        by_run[result.run_number].append(result)
    found = []
    for number, own in by_run.items():
        has_moved = any(change.name in _MOVING for result in own for change in result.changed_inputs)
        found += run_queries.set_points_of(connection, number, None if has_moved else {each.id for each in own})
    return found


def _answer(connection: Connection, outcome: Result | Problem) -> dict[str, Any]:
    if isinstance(outcome, Problem):
        return {CAUSE: outcome.cause}
    groups = run_queries.set_points_of(connection, outcome.run_number, {outcome.id})
    return json.loads(outcome.model_dump_json()) | {"set_point": asdict(groups[0]) if groups else None}


class Announcer:
    """It is used from the pipeline's thread only."""

    def __init__(self, socket: ResultsSocket) -> None:
        self._socket = socket
        self._new_results = NewResults()

    def connect(self, connection: Connection) -> None:
        self._new_results.connect(connection)

    def provisional(self, result: Result) -> None:
        self._socket.send(RESULT, result.rig, result.model_dump_json())

    def record_until(self, shot: StreamedShot, seconds: float) -> None:
        self._socket.advise(shot, json.dumps({RECORD_UNTIL: seconds}))

    def refused(self, rig: str, source: str, cause: str, content: bytes) -> None:
        """`content` is the refused record. If it is a stream or a stream's copy, it names its own rig and its shot."""
        first = first_message(content)
        rig = printable(first.rig if first else rig)
        shot = printable(first.header.shot) if first else None
        refusal = {"rig": rig, "shot": shot, "source": printable(source), CAUSE: printable(cause)}
        self._socket.send(REFUSED, rig, json.dumps(refusal))

    def catch_up(self, connection: Connection, station: str) -> None:
        """Send this station's new results, the answers that rigs wait for, and the set points that have changed."""
        rows = self._new_results.take(connection, station)
        if not self._socket.has_listeners():
            return
        by_rig = defaultdict(list)
        names = set()
        for row in rows:
            result = result_in_row(connection, row)
            self._socket.send(RESULT, result.rig, result.model_dump_json())
            names.add(result.shot)
            if self._socket.is_wanted(SET_POINT, result.rig):
                by_rig[result.rig].append(result)
        for topic, shot in self._socket.questions().items():
            # While results keep coming, each one does not make all the others be looked up.
            if names and printable(shot.shot) not in names:
                continue
            if outcome := outcome_of(connection, station, shot):
                self._socket.answer(topic, _to_json(_answer(connection, outcome)))
        for rig, results in by_rig.items():
            for group in _changed_set_points(connection, results):
                self._socket.send(SET_POINT, rig, _to_json(asdict(group)))
