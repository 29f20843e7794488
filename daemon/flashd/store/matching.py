"""Turning filters into a query on the current results, which costs the same however long the history is."""

import re
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, select

from flashd.core.filters import Filters
from flashd.store.result_rows import label_pair
from flashd.store.tables import LARGEST_ID, labels, results

FEW = 400  # ids in one statement; an old SQLite takes 999 values
_MANY = 2000  # shots; a filter that leaves more than this is not worth counting any further


class Matching(NamedTuple):
    """A query for the ids of the matching results, and the columns that put them in the order of the history."""

    query: Select[Any]
    time: ColumnElement[Any]
    shot_id: ColumnElement[Any]

    def newest_first(self, *columns: ColumnElement[Any]) -> Select[Any]:
        chosen = self.query.with_only_columns(*columns, maintain_column_froms=True)
        return chosen.order_by(self.time.desc(), self.shot_id.desc())


def _count(connection: Connection, query: Select[Any]) -> int:
    return connection.execute(select(func.count()).select_from(query.limit(_MANY).subquery())).scalar_one()


def _of_sample(connection: Connection, name: str) -> ColumnElement[bool]:
    """A `*` stands for any text, unless a sample has that very name."""
    is_named = results.c.sample == name
    if "*" not in name or connection.scalar(select(results.c.id).where(results.c.is_current, is_named).limit(1)):
        return is_named
    if connection.dialect.name == "sqlite":
        # Its LIKE ignores case.
        return results.c.sample.op("GLOB", is_comparison=True)(re.sub(r"[?\[]", r"[\g<0>]", name))
    return results.c.sample.like(re.sub(r"[%_/]", r"/\g<0>", name).replace("*", "%"), escape="/")


def _rarest_label(connection: Connection, pairs: list[str], of_sample: ColumnElement[bool] | None) -> str | None:
    """The label by whose index the search is quickest. None if the sample has fewer shots than any of them."""
    if len(pairs) == 1 and of_sample is None:
        return pairs[0]
    counts = {each: _count(connection, select(labels.c.pair).where(labels.c.pair == each)) for each in pairs}
    rarest = min(pairs, key=counts.__getitem__)
    if of_sample is None:
        return rarest
    of_its_own = _count(connection, select(results.c.id).where(results.c.is_current, of_sample))
    return None if of_its_own < counts[rarest] else rarest


def _off_their_indexes(conditions: list[ColumnElement[bool]]) -> list[ColumnElement[bool]]:
    """SQLite cannot know which index is best, so it is left with the one that is."""
    return [each.is_(True) for each in conditions]


def matching(connection: Connection, filters: Filters) -> Matching:
    equal = {results.c.rig: filters.rig, results.c.direction: filters.direction, results.c.verdict: filters.verdict}
    conditions = [column == value for column, value in equal.items() if value is not None]
    of_sample = None if filters.sample is None else _of_sample(connection, filters.sample)
    if of_sample is not None:
        conditions.append(of_sample)
    pairs = [label_pair(*each) for each in filters.labels]
    leading = _rarest_label(connection, pairs, of_sample) if pairs and filters.run is None else None
    for pair in set(pairs) - {leading}:
        other = labels.alias()
        conditions.append(select(1).where(other.c.shot_id == results.c.shot_id, other.c.pair == pair).exists())

    query = select(results.c.id).where(results.c.is_current)
    time, shot_id = results.c.acquired_at, results.c.shot_id
    if leading:
        query = select(results.c.id).select_from(labels.join(results, results.c.id == labels.c.result_id))
        query = query.where(labels.c.pair == leading)
        time, shot_id = labels.c.acquired_at, labels.c.shot_id
    elif filters.run is not None:
        query = query.where(results.c.run_number == min(filters.run, LARGEST_ID))
    has_its_index = bool(leading) or filters.run is not None
    if has_its_index:
        conditions = _off_their_indexes(conditions)
    if filters.since:
        conditions.append(time >= filters.since)
    if filters.until:
        conditions.append(time < filters.until)
    if filters.min_temperature is None and filters.max_temperature is None:
        return Matching(query.where(*conditions), time, shot_id)

    # A rare temperature is best found by its own index, and a common one by walking back in time until the page is
    # full. SQLite cannot know which this is, so look; the `+ 0` keeps it off the temperature's index.
    limits = (filters.min_temperature or 0.0, 1e9 if filters.max_temperature is None else filters.max_temperature)
    if not has_its_index:
        probe = select(results.c.id).where(results.c.is_current, results.c.temperature_k.between(*limits))
        few = connection.scalars(probe.limit(FEW + 1)).all()
        if len(few) <= FEW:
            query = select(results.c.id).where(results.c.id.in_(few), *_off_their_indexes(conditions))
            return Matching(query, time, shot_id)
    return Matching(query.where(*conditions, (results.c.temperature_k + 0).between(*limits)), time, shot_id)
