"""The shots that a report or an archive is made of, and what its filter has taken away."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection, func, select

from flashd.core.filters import Filters
from flashd.core.result import Result
from flashd.series.point import Point
from flashd.store import queries
from flashd.store.matching import matching
from flashd.store.raw_records import AnyRow
from flashd.store.tables import links, records, result_records, results, shots


@dataclass(frozen=True)
class Selection:
    """`results` are oldest first. `removed` are the shots of their samples that the filter has taken away.

    `undated` has the ids of the shots whose records do not say when they were measured.
    """

    filters: Filters
    results: list[Result]
    removed: list[Point]
    undated: set[int]

    @property
    def samples(self) -> list[str]:
        return sorted({each.sample for each in self.results})


def _removed(connection: Connection, filters: Filters, chosen: list[Result]) -> list[Point]:
    """The other shots of the same runs, and those of any run that only a verdict or a temperature has kept out."""
    wider = [Filters(run=number) for number in {each.run_number for each in chosen if each.run_number}]
    if (of_any_kind := replace(filters, verdict=None, min_temperature=None, max_temperature=None)) != filters:
        wider.append(of_any_kind)
    ids, samples = {each.id for each in chosen}, {each.sample for each in chosen}
    others = {point.id: point for each in wider for point in queries.points(connection, each)}
    return [each for each in others.values() if each.id not in ids and each.sample in samples]


def undated_shots(connection: Connection, filters: Filters) -> set[int]:
    """Such a shot has its file's time, which may be that of a copy. A stream's time of arrival is that of the flash."""
    of_file = func.coalesce(shots.c.first_modified_at, records.c.modified_at)
    query = matching(connection, filters).newest_first(results.c.shot_id).order_by(None)
    query = query.where(shots.c.id == results.c.shot_id, records.c.id == shots.c.record_id)
    return set(connection.scalars(query.where(records.c.route == "file", results.c.acquired_at == of_file)))


def oldest_first(connection: Connection, filters: Filters, limit: int | None = None) -> list[Result]:
    """The latest shots that match, up to the limit."""
    return list(queries.every(connection, filters, limit))[::-1]


def select_shots(connection: Connection, filters: Filters, chosen: list[Result]) -> Selection:
    """`chosen` are the shots that match, from `oldest_first`."""
    return Selection(filters, chosen, _removed(connection, filters, chosen), undated_shots(connection, filters))


def runs_and_labels_sharing(connection: Connection, record: AnyRow) -> list[tuple[int | None, str | None]]:
    """The run and the labels of each current result that rests on this file, in any version or under any name.

    It is empty for a file that has never had more than one part, and so serves one shot at a time.
    """
    is_that_file = (records.c.station == record.station) & (records.c.source == record.source)
    versions = (
        select(records.c.id).where(is_that_file).union(select(records.c.id).where(records.c.digest == record.digest))
    )
    later_parts = (select(each.c.id).where(each.c.record_id.in_(versions), each.c.part > 0) for each in (shots, links))
    if not any(connection.scalar(each.limit(1)) for each in later_parts):
        return []
    query = select(results.c.run_number, results.c.labels).select_from(results.join(result_records))
    query = query.where(results.c.is_current, result_records.c.record_id.in_(versions))
    return [(number, labels) for number, labels in connection.execute(query.distinct())]
