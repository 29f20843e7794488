"""The one set of queries behind the command line, the HTTP API, the pages and the Python API."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, case, func, select, tuple_

from flashd.core.curves import Curves
from flashd.core.filters import Filters
from flashd.core.result import Result
from flashd.series.point import Point
from flashd.store.matching import FEW, matching
from flashd.store.raw_records import IS_LISTED, PROBLEMS, AnyRow, load_content, piece_of, record_by_id
from flashd.store.tables import LARGEST_ID, curves, reasons, records, result_records, results

_RECENT, MOST_COUNTED = 5000, 1000  # shots that are searched for samples, and that are counted of each


@dataclass(frozen=True)
class Page:
    """`next` is what to pass as `before` for the page after this one."""

    items: list[Result]
    next: int | None


@dataclass(frozen=True)
class StoredFile:
    """One that `is_extract` holds one shot out of the file of that name, which has many."""

    id: int
    source: str
    name: str
    size: int
    received_at: datetime
    status: str
    cause: str | None
    is_extract: bool = False


def page(connection: Connection, filters: Filters, limit: int, before: int | None = None) -> Page:
    """A page of results, newest first. Paging goes by key, so it costs the same however long the history is."""
    found = matching(connection, filters)
    query = found.newest_first(results.c.id, results.c.document)
    if before is not None:
        position = select(results.c.acquired_at, results.c.shot_id).where(results.c.id == min(before, LARGEST_ID))
        last = connection.execute(position).first()
        if last is None:
            return Page([], None)
        query = query.where(tuple_(found.time, found.shot_id) < tuple(last))
    rows = connection.execute(query.limit(limit + 1)).all()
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
    has_changed = select(1).where(reasons.c.result_id == results.c.id, reasons.c.code == "description_changed").exists()
    columns = [results.c.shot_id, *(results.c[name] for name in Point._fields[1:-1]), has_changed]
    query = matching(connection, filters).newest_first(*columns)
    if of_references:
        query = query.where(results.c.reference_deviation.is_not(None))
    return [Point._make(row) for row in connection.execute(query.limit(limit))]


def latest_arrivals(connection: Connection, count: int) -> list[Result]:
    """The current results of the shots that were taken in last, whenever they were measured."""
    query = select(results.c.document).where(results.c.is_current.is_(True)).order_by(results.c.shot_id.desc())
    return list(map(Result.model_validate_json, connection.scalars(query.limit(count))))


def change_mark(connection: Connection) -> str:
    """A text that changes whenever anyone stores a result. PostgreSQL may commit a row after those with higher ids."""
    last = connection.scalar(select(func.max(results.c.id))) or 0
    return f"{last}-{connection.scalar(select(func.count()).where(results.c.id > last - _RECENT))}"


def _result_id(shot_id: int, revision: int | None) -> Select[Any]:
    query = select(results.c.id).where(results.c.shot_id == (shot_id if 0 < shot_id <= LARGEST_ID else 0))
    if revision is not None:
        query = query.where(results.c.revision == min(max(revision, 0), LARGEST_ID))
    return query.order_by(results.c.revision.desc()).limit(1)


def one(connection: Connection, shot_id: int, revision: int | None = None) -> Result | None:
    document = connection.scalar(_result_id(shot_id, revision).with_only_columns(results.c.document))
    return None if document is None else Result.model_validate_json(document)


def _those_in(connection: Connection, query: Select[Any], shot_ids: Sequence[int]) -> set[int]:
    """Those of the ids that the query selects. It selects one column."""
    (column,) = query.selected_columns
    possible = [each for each in shot_ids if 0 < each <= LARGEST_ID]
    batches = (possible[start : start + FEW] for start in range(0, len(possible), FEW))
    return {each for batch in batches for each in connection.scalars(query.where(column.in_(batch)))}


def without_result(connection: Connection, shot_ids: Sequence[int]) -> list[int]:
    analysed = _those_in(connection, select(results.c.shot_id), shot_ids)
    return [each for each in shot_ids if each not in analysed]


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


def _stored_file(row: AnyRow) -> StoredFile:
    is_extract = piece_of(row) is not None
    return StoredFile(row.id, row.source, row.name, row.size, row.received_at, row.status, row.cause, is_extract)


def _files(connection: Connection, query: Select[Any]) -> list[StoredFile]:
    return list(map(_stored_file, connection.execute(query)))


def files_of(connection: Connection, shot_id: int, revision: int | None = None) -> list[StoredFile]:
    used = result_records.c.result_id == _result_id(shot_id, revision).scalar_subquery()
    return _files(connection, select(records).join(result_records).where(used).order_by(records.c.id))


def refused(connection: Connection, limit: int, before: int | None = None) -> list[StoredFile]:
    """Records that gave no result, newest first."""
    newest = (
        select(records)
        .where(records.c.hidden.is_(None), records.c.id < min(before or LARGEST_ID, LARGEST_ID))
        .order_by(records.c.id.desc())
        .limit(limit)
    )
    found = [each for status in PROBLEMS for each in _files(connection, newest.where(records.c.status == status))]
    return sorted(found, key=lambda each: -each.id)[:limit]


def refused_among(connection: Connection, record_ids: Sequence[int]) -> list[AnyRow]:
    """Those of these records that are on the list of refusals."""
    found = sorted(_those_in(connection, select(records.c.id).where(IS_LISTED), record_ids))
    return [record_by_id(connection, each) for each in found]


def raw_file(connection: Connection, record_id: int) -> tuple[StoredFile, bytes] | None:
    row = connection.execute(select(records).where(records.c.id == min(max(record_id, 0), LARGEST_ID))).first()
    return row and (_stored_file(row), load_content(connection, row.digest))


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
