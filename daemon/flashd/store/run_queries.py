"""The list of runs, for the command line, the HTTP API, the pages and the Python API."""

import json
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, func, select, tuple_

from flashd.core.display import celsius, local_time
from flashd.core.filters import Filters
from flashd.core.reasons import ADVICE
from flashd.measure.runs import LONG_GAP
from flashd.series.point import Point
from flashd.series.setpoints import SetPoint, set_points
from flashd.settings.config import Config
from flashd.store import queries, shot_updates
from flashd.store.matching import matching
from flashd.store.tables import reasons, results, shots

RunState = Literal["analysing", "to_confirm", "left_out", "open", "finished"]
_AT_ONCE = 1000  # shots that are searched for further runs


@dataclass(frozen=True)
class Run:
    """One specimen, mounted once. `name` is the rig's for it, or else its folder or stream.

    `sample` and `labels` are its latest shot's, with any further labels of the others. `waiting` counts the shots that
    await analysis, and `to_confirm` those that warn with `description_changed`.
    """

    run_number: int
    sample: str
    name: str
    rig: str
    first: datetime
    last: datetime
    state: RunState
    labels: dict[str, str]
    shots: int
    warned: int
    failed: int
    left_out: int
    waiting: int
    to_confirm: int
    set_points: list[SetPoint]

    def as_dict(self) -> dict[str, Any]:
        """The run as JSON has it."""
        return asdict(self) | {"first": self.first.isoformat(), "last": self.last.isoformat()}

    @property
    def temperatures(self) -> str:
        """The range of its set points, in words."""
        known = sorted(each.temperature_k for each in self.set_points if each.temperature_k)
        return " to ".join(dict.fromkeys(map(celsius, known[:1] + known[-1:])))

    @property
    def days(self) -> str:
        return " to ".join(dict.fromkeys(local_time(each)[:10] for each in (self.first, self.last)))


class Doubts(NamedTuple):
    """Each finding with its number of shots: new descriptions, and later shots that contradict a correction."""

    changes: Counter[str]
    conflicts: Counter[str]


def _numbers(connection: Connection, filters: Filters) -> Iterator[int]:
    """The runs that have a matching shot, by the latest of those."""
    found = matching(connection, filters)
    query = found.newest_first(results.c.run_number, found.time, found.shot_id).limit(_AT_ONCE)
    seen = set()
    rows = connection.execute(query).all()
    while rows:
        for number, *_ in rows:
            if number not in seen:
                seen.add(number)
                yield number
        rows = connection.execute(query.where(tuple_(found.time, found.shot_id) < tuple(rows[-1][1:]))).all()


def _state(points: list[Point], waiting: int, to_confirm: int) -> RunState:
    if waiting:
        return "analysing"
    if to_confirm:
        return "to_confirm"
    if all(each.excluded is not None for each in points):
        return "left_out"
    return "open" if datetime.now(UTC) - points[0].acquired_at <= LONG_GAP else "finished"


def one(connection: Connection, number: int) -> Run | None:
    """The run, with all its shots. None if it has none with a result."""
    points = queries.points(connection, Filters(run=number)) if number > 0 else []
    if not points:
        return None
    waiting = connection.execute(
        select(func.count()).where(shots.c.run_number == number, shots.c.due_at.is_not(None))
    ).scalar_one()
    to_confirm = sum(each.is_to_confirm for each in points)
    labels: dict[str, str] = {}
    for point in reversed(points):
        labels |= json.loads(point.labels or "{}")
    return Run(
        run_number=number,
        sample=points[0].sample,
        name=points[-1].run_name,
        rig=points[0].rig,
        first=points[-1].acquired_at,
        last=points[0].acquired_at,
        state=_state(points, waiting, to_confirm),
        labels=labels,
        shots=len(points),
        warned=sum(each.verdict == "warn" for each in points),
        failed=sum(each.verdict == "fail" for each in points),
        left_out=sum(each.excluded is not None for each in points),
        waiting=waiting,
        to_confirm=to_confirm,
        set_points=set_points(points),
    )


def set_points_of(connection: Connection, number: int | None, having: Container[int | None] | None) -> list[SetPoint]:
    """The set points of a run that have one of these shots, or with None all of them."""
    return set_points(queries.points(connection, Filters(run=number)), having=having) if number else []


def doubts(connection: Connection, config: Config, number: int) -> Doubts:
    """What a person has to say about this run, as the shots' warnings have it."""
    codes = ("description_changed", "conflicting_inputs")
    warned = select(results.c.shot_id, reasons.c.code, reasons.c.message).select_from(results.join(reasons))
    warned = warned.where(results.c.is_current, results.c.run_number == number, reasons.c.code.in_(codes))
    found = Doubts(Counter(), Counter())
    for shot_id, code, message in connection.execute(warned).all():
        if code == "description_changed":
            found.changes[message.removesuffix(f". {ADVICE[code]}")] += 1
        elif shot_updates.load(connection, config, shot_id).stated.conflicts:
            found.conflicts[message.removesuffix(f". {ADVICE[code]}")] += 1
    return found


def latest(connection: Connection, filters: Filters, limit: int | None) -> list[Run]:
    """The runs that have a matching shot, newest first. Each is summed up over all its shots."""
    found = (one(connection, number) for number in islice(_numbers(connection, filters), limit))
    return [each for each in found if each]
