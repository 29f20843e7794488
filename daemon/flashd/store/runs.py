"""Putting shots into runs. `measure/runs.py` decides which, and this gathers the facts and stores the answer."""

import uuid
from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, func, select, tuple_

from flashd.core.digest import digest_of
from flashd.measure.runs import ShotInSeries, has_one_run, is_same_specimen, is_without_gap, runs_of
from flashd.settings.config import Config
from flashd.settings.correction import LAYOUT_KEYS
from flashd.settings.statement import RUN, Statement
from flashd.store import raw_records, shot_updates, statements
from flashd.store.raw_records import AnyRow
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import LARGEST_ID, runs, shots

_IN_ORDER = (shots.c.fired_at, shots.c.id)
_BACKWARDS = (shots.c.fired_at.desc(), shots.c.id.desc())
_RUNS_AT_ONCE = 8  # in one folder; a sample changer has fewer places


def place_of(station: str, folder: str) -> str:
    return digest_of(repr((station, folder)).encode())[:32]


def first_statement(number: int, place: str) -> Statement:
    """From it, a restored database makes the run's row again."""
    return Statement.of("number", [number, place], "flashd")


def find(connection: Connection, number: int, lock: bool = False) -> AnyRow | None:
    query = select(runs).where(runs.c.number == min(number, LARGEST_ID))
    return connection.execute(query.with_for_update() if lock else query).first()


def number_of(connection: Connection, subject: str | None) -> int | None:
    return connection.scalar(select(runs.c.number).where(runs.c.subject == subject))


def shots_in(connection: Connection, number: int) -> list[int]:
    """The ids of its shots, in the order in which they were fired."""
    own = select(shots.c.id).where(shots.c.run_number == min(number, LARGEST_ID))
    return list(connection.scalars(own.order_by(*_IN_ORDER)))


def add_row(connection: Connection, station: str, subject: str, place: str, wanted: int | None = None) -> int:
    """Add a run under the `wanted` number if that is free, or else under the next one."""
    row = {"subject": subject, "station": station, "place": place}
    while (number := number_of(connection, subject)) is None:
        # Another station may take the same one at the same moment.
        wanted = wanted or (connection.scalar(select(func.max(runs.c.number))) or 0) + 1
        connection.execute(raw_records.insert_if_new(connection, runs), row | {"number": wanted})
        wanted = None
    return number


def _begin_run(connection: Connection, shot: StoredShot) -> int:
    station = shot.row.station
    subject = statements.RUN + uuid.uuid4().hex
    place = place_of(station, str(shot.folder))
    number = add_row(connection, station, subject, place)
    statements.add(connection, station, subject, [first_statement(number, place)])
    return number


def said_by_people(connection: Connection, number: int) -> list[Statement]:
    run = find(connection, number)
    return [each for each in statements.load(connection, run.subject) if each.source == "person"] if run else []


def layouts_in(connection: Connection, station: str, folder: str) -> list[list[Statement]]:
    """What people have said of the layout of each of this folder's latest runs, newest first."""
    latest = select(runs.c.number).where(runs.c.place == place_of(station, folder)).order_by(runs.c.number.desc())
    numbers = connection.scalars(latest.limit(_RUNS_AT_ONCE)).all()
    layouts = ([each for each in said_by_people(connection, run) if each.key in LAYOUT_KEYS] for run in numbers)
    return list(filter(None, layouts))


def _in_series(shot: StoredShot) -> ShotInSeries:
    return ShotInSeries.of(shot.row.series, shot.row.fired_at, shot.stated, shot.row.run_number)


def _is_before(shot: StoredShot) -> ColumnElement[bool]:
    return tuple_(*_IN_ORDER) < (shot.row.fired_at, shot.id)


def _neighbour(connection: Connection, config: Config, shot: StoredShot, is_later: bool) -> ShotInSeries | None:
    """The shot that was fired just before or just after this one in its series."""
    others = select(shots.c.id).where(shots.c.series == shot.row.series, shots.c.run_number.is_not(None))
    if is_later:
        others = others.where(tuple_(*_IN_ORDER) > (shot.row.fired_at, shot.id)).order_by(*_IN_ORDER)
    else:
        others = others.where(_is_before(shot)).order_by(*_BACKWARDS)
    found = connection.scalar(others.limit(1))
    return None if found is None else _in_series(shot_updates.load(connection, config, found))


def said_of_run_joined_by(connection: Connection, config: Config, shot: ShotInSeries) -> list[Statement]:
    """What people have said of the run that a series' next shot would join."""
    last = connection.scalar(select(shots.c.id).where(shots.c.series == shot.series).order_by(*_BACKWARDS).limit(1))
    numbers = runs_of(shot, [_in_series(shot_updates.load(connection, config, last))]) if last else []
    return said_by_people(connection, numbers[0]) if numbers else []


def _put(connection: Connection, shot: StoredShot, number: int) -> StoredShot:
    # With the lock, a statement that is being made about the run either finds this shot, or is found by it.
    run = find(connection, number, lock=True)
    assert run is not None
    shot_updates.set_columns(connection, shot.id, {"run_number": number})
    # It joins after all that has been said of the run, whatever the clock says.
    last_said = statements.load(connection, run.subject)[-1].stated_at
    shot = shot_updates.add_statements(connection, shot, [Statement.of(RUN, run.subject, "flashd")], last_said)
    shot_updates.change(connection, shot.id, f"it belongs to run {number}")
    return shot


def _merge(connection: Connection, config: Config, numbers: Collection[int]) -> int:
    """Make one of two runs, unless something has been said about both. Returns the number of the one that stays."""
    kept, other = sorted(numbers, key=lambda each: (not said_by_people(connection, each), each))
    if not said_by_people(connection, other):
        for shot_id in shots_in(connection, other):
            _put(connection, shot_updates.load(connection, config, shot_id, lock=True), kept)
    return kept


def assign(connection: Connection, config: Config, shot: StoredShot) -> StoredShot:
    """Put a shot into the run that it continues, or into a new one. If it is in a run already, it leaves that."""
    found = (_neighbour(connection, config, shot, is_later) for is_later in (False, True))
    neighbours = [each for each in found if each and each.run_number != shot.row.run_number]
    numbers = runs_of(_in_series(shot), neighbours)
    if len(numbers) > 1:
        return _put(connection, shot, _merge(connection, config, numbers))
    return _put(connection, shot, numbers[0] if numbers else _begin_run(connection, shot))


def take_out(connection: Connection, config: Config, shot_ids: Collection[int], number: int) -> None:
    """Move these shots of a run to the next specimen's. A run that is the rig's own cannot be split."""
    for shot_id in shots_in(connection, number):
        if shot_id in shot_ids:
            shot = shot_updates.load(connection, config, shot_id, lock=True)
            if not has_one_run(shot.row.series):
                assign(connection, config, shot)


def leave_if_other_specimen(connection: Connection, config: Config, shot: StoredShot) -> bool:
    """Move a shot out of its run if it turns out not to continue the run's shot before it. True if it was moved."""
    earlier = select(shots.c.id).where(shots.c.run_number == shot.row.run_number, _is_before(shot))
    found = connection.scalar(earlier.order_by(*_BACKWARDS).limit(1))
    if found is None or runs_of(_in_series(shot), [_in_series(shot_updates.load(connection, config, found))]):
        return False
    assign(connection, config, shot)
    return True


def regroup(connection: Connection, config: Config, number: int, changed: Collection[int]) -> None:
    """Once some of a run's shots are described anew, move out those that are of another specimen than the rest.

    The run may also turn out to be one with the run before or after it.
    """
    ids = shots_in(connection, number)
    leaving = set()
    # Each is compared with the last unchanged shot before it, or else with the first after it.
    other_id = next((each for each in ids if each not in changed), None)
    for shot_id in ids if other_id else ():
        if shot_id not in changed:
            other_id = shot_id
            continue
        shot, other = (_in_series(shot_updates.load(connection, config, each)) for each in (shot_id, other_id or 0))
        if not is_same_specimen(shot, other):
            leaving.add(shot_id)
    take_out(connection, config, leaving, number)
    for shot_id, is_later in zip(ids[:1] + ids[-1:], (False, True), strict=False):
        if shot_id in changed:
            _join_neighbour(connection, config, shot_updates.load(connection, config, shot_id), is_later)


def _join_neighbour(connection: Connection, config: Config, shot: StoredShot, is_later: bool) -> None:
    own = _in_series(shot)
    other = _neighbour(connection, config, shot, is_later)
    if not (own.run_number and other and other.run_number) or other.run_number == own.run_number:
        return
    if is_without_gap(own.series, own.fired_at, other.fired_at) and is_same_specimen(other, own):
        _merge(connection, config, (own.run_number, other.run_number))
