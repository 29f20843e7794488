"""The one set of queries behind the command line, the HTTP API, the pages and the Python API."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, case, func, select, tuple_

from flashd.core.curves import Curves
from flashd.core.filters import Filters
from flashd.core.result import Result, run_of
from flashd.series.point import Point
from flashd.store.raw_records import PROBLEMS, load_content
from flashd.store.tables import curves, records, result_records, results, shots

_FEW = 400  # ids in one statement; an old SQLite takes 999 values
_RECENT, MOST_COUNTED = 5000, 1000  # shots that are searched for samples, and that are counted of each
_LARGEST_ID = (1 << 31) - 1  # PostgreSQL refuses to compare an integer column with more


@dataclass(frozen=True)
class Page:
    """`next` is what to pass as `before` for the page after this one."""

    items: list[Result]
    next: int | None


@dataclass(frozen=True)
class StoredFile:
    id: int
    source: str
    name: str
    size: int
    received_at: datetime
    status: str
    cause: str | None


def _matching(connection: Connection, filters: Filters) -> list[ColumnElement[bool]]:
    equal = {results.c.sample: filters.sample, results.c.rig: filters.rig, results.c.direction: filters.direction}
    conditions: list[ColumnElement[bool]] = [results.c.is_current]
    conditions += [column == value for column, value in equal.items() if value is not None]
    if filters.verdict:
        conditions.append(results.c.verdict == filters.verdict)
    if filters.since:
        conditions.append(results.c.acquired_at >= filters.since)
    if filters.until:
        conditions.append(results.c.acquired_at < filters.until)
    if filters.min_temperature is None and filters.max_temperature is None:
        return conditions
    # A rare temperature is best found by its own index, and a common one by walking back in time until the page is
    # full. SQLite cannot know which this is, so look; the `+ 0` keeps it off the temperature's index.
    limits = (filters.min_temperature or 0.0, 1e9 if filters.max_temperature is None else filters.max_temperature)
    probe = select(results.c.id).where(results.c.is_current, results.c.temperature_k.between(*limits)).limit(_FEW + 1)
    few = connection.scalars(probe).all()
    if len(few) > _FEW:
        return [*conditions, (results.c.temperature_k + 0).between(*limits)]
    return [results.c.id.in_(few), *(each.is_(True) for each in conditions)]


def page(connection: Connection, filters: Filters, limit: int, before: int | None = None) -> Page:
    """A page of results, newest first. Paging goes by key, so it costs the same however long the history is."""
    order = (results.c.acquired_at, results.c.shot_id)
    query = select(results.c.id, results.c.document).where(*_matching(connection, filters))
    if before is not None:
        last = connection.execute(select(*order).where(results.c.id == min(before, _LARGEST_ID))).first()
        if last is None:
            return Page([], None)
        query = query.where(tuple_(*order) < tuple(last))
    rows = connection.execute(query.order_by(*(column.desc() for column in order)).limit(limit + 1)).all()
    items = [Result.model_validate_json(row.document) for row in rows[:limit]]
    return Page(items, rows[limit - 1].id if len(rows) > limit else None)


def every(connection: Connection, filters: Filters, limit: int | None = None) -> Iterator[Result]:
    """The matching results, newest first. They are fetched a page at a time."""
    before = None
    while limit is None or limit > 0:
        found = page(connection, filters, min(limit or 500, 500), before)
        yield from found.items
        if (before := found.next) is None:
            return
        limit = limit and limit - len(found.items)


def points(
    connection: Connection, filters: Filters, limit: int | None = None, of_references: bool = False
) -> list[Point]:
    """The few numbers of each shot that a figure needs, newest first."""
    columns = [results.c.shot_id, *(results.c[name] for name in Point._fields[1:])]
    query = select(*columns).where(*_matching(connection, filters)).order_by(results.c.acquired_at.desc())
    if of_references:
        query = query.where(results.c.reference_deviation.is_not(None))
    return [Point(*row) for row in connection.execute(query.limit(limit))]


def _result_id(shot_id: int, revision: int | None) -> Select[Any]:
    query = select(results.c.id).where(results.c.shot_id == (shot_id if 0 < shot_id <= _LARGEST_ID else 0))
    if revision is not None:
        query = query.where(results.c.revision == min(max(revision, 0), _LARGEST_ID))
    return query.order_by(results.c.revision.desc()).limit(1)


def one(connection: Connection, shot_id: int, revision: int | None = None) -> Result | None:
    document = connection.scalar(_result_id(shot_id, revision).with_only_columns(results.c.document))
    return None if document is None else Result.model_validate_json(document)


def _those_in(connection: Connection, query: Select[Any], shot_ids: Sequence[int]) -> set[int]:
    """Those of the ids that the query selects. It selects one column."""
    (column,) = query.selected_columns
    possible = [each for each in shot_ids if 0 < each <= _LARGEST_ID]
    batches = (possible[start : start + _FEW] for start in range(0, len(possible), _FEW))
    return {each for batch in batches for each in connection.scalars(query.where(column.in_(batch)))}


def without_result(connection: Connection, shot_ids: Sequence[int]) -> list[int]:
    analysed = _those_in(connection, select(results.c.shot_id), shot_ids)
    return [each for each in shot_ids if each not in analysed]


def corrected(connection: Connection, shot_ids: Sequence[int]) -> list[int]:
    """The ids of those shots that have a correction."""
    found = _those_in(connection, select(shots.c.id).where(shots.c.overrides.is_not(None)), shot_ids)
    return [each for each in shot_ids if each in found]


def of_same_run(connection: Connection, result: Result, limit: int) -> list[tuple[int, datetime]]:
    """The id and time of each shot of this sample on this rig in this result's run, oldest first."""
    columns = (results.c.shot_id, results.c.acquired_at, results.c.run, results.c.source)
    alike = (*_matching(connection, Filters(result.sample, result.rig)), results.c.run_id == result.run_id)
    rows = connection.execute(select(*columns).where(*alike).order_by(results.c.acquired_at, results.c.shot_id))
    own = ((row.shot_id, row.acquired_at) for row in rows if (row.run or run_of(row.source)) == result.run)
    return list(islice(own, limit))


def revisions(connection: Connection, shot_id: int) -> list[tuple[datetime, Result]]:
    """Each revision of a shot with the time that it was made, newest first."""
    rows = connection.execute(
        _result_id(shot_id, None).with_only_columns(results.c.analysed_at, results.c.document).limit(None)
    )
    return [(row.analysed_at, Result.model_validate_json(row.document)) for row in rows]


def curves_of(connection: Connection, shot_id: int, revision: int | None = None) -> Curves | None:
    data = connection.scalar(
        select(curves.c.data).where(curves.c.result_id == _result_id(shot_id, revision).scalar_subquery())
    )
    return None if data is None else Curves.from_bytes(data)


def _files(connection: Connection, query: Select[Any]) -> list[StoredFile]:
    return [
        StoredFile(row.id, row.source, row.name, row.size, row.received_at, row.status, row.cause)
        for row in connection.execute(query)
    ]


def files_of(connection: Connection, shot_id: int, revision: int | None = None) -> list[StoredFile]:
    used = result_records.c.result_id == _result_id(shot_id, revision).scalar_subquery()
    return _files(connection, select(records).join(result_records).where(used).order_by(records.c.id))


def refused(connection: Connection, limit: int, before: int | None = None) -> list[StoredFile]:
    """Records that gave no result, newest first."""
    newest = (
        select(records)
        .where(records.c.id < min(before or _LARGEST_ID, _LARGEST_ID))
        .order_by(records.c.id.desc())
        .limit(limit)
    )
    found = [each for status in PROBLEMS for each in _files(connection, newest.where(records.c.status == status))]
    return sorted(found, key=lambda each: -each.id)[:limit]


def raw_file(connection: Connection, record_id: int) -> tuple[str, bytes] | None:
    row = connection.execute(select(records).where(records.c.id == min(max(record_id, 0), _LARGEST_ID))).first()
    return row and (row.name, load_content(connection, row.digest))


class SampleSpan(NamedTuple):
    sample: str
    first: datetime
    last: datetime
    coolest: float | None
    hottest: float | None
    shots: int
    warned: int
    failed: int


def samples(connection: Connection, most: int) -> list[SampleSpan]:
    """A summary of each recent sample, latest first.

    At most MOST_COUNTED of its shots count, which keeps this quick.
    """
    current = results.c.is_current
    latest = select(results.c.sample).where(current).order_by(results.c.acquired_at.desc()).limit(_RECENT)
    found = []
    for name in list(dict.fromkeys(connection.scalars(latest)))[:most]:
        own = select(results.c.acquired_at, results.c.temperature_k, results.c.verdict).where(
            current, results.c.sample == name
        )
        counted = own.order_by(results.c.acquired_at.desc()).limit(MOST_COUNTED).subquery().c
        span = select(
            func.min(counted.acquired_at).label("first"),
            func.max(counted.acquired_at).label("last"),
            func.min(counted.temperature_k).label("coolest"),
            func.max(counted.temperature_k).label("hottest"),
            func.count().label("shots"),
            func.count(case((counted.verdict == "warn", 1))).label("warned"),
            func.count(case((counted.verdict == "fail", 1))).label("failed"),
        )
        found.append(SampleSpan(name, **connection.execute(span).one()._asdict()))
    return found


def recent_names(connection: Connection) -> Mapping[str, list[str]]:
    """Samples and rigs of the latest shots, as suggestions for the filters."""
    query = select(results.c.sample, results.c.rig).where(results.c.is_current).order_by(results.c.acquired_at.desc())
    rows = connection.execute(query.limit(1000)).all()
    return {"samples": sorted({row.sample for row in rows}), "rigs": sorted({row.rig for row in rows})}
