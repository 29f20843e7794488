"""Turning filters into a query on the current results, which costs the same however long the history is."""

import re
from collections.abc import Iterable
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


def _cost(connection: Connection, time: ColumnElement[Any], *conditions: ColumnElement[bool]) -> tuple[int, float]:
    """How dear it is to walk back through these shots: by their number, and if they are many by how close they lie."""
    latest = select(time.label("time")).where(*conditions).order_by(time.desc()).limit(_MANY).subquery()
    count, oldest = connection.execute(select(func.count(), func.min(latest.c.time))).one()
    return count, oldest.timestamp() if oldest else 0.0


def as_glob(name: str) -> str:
    """The pattern in which only the name's `*` is special."""
    return re.sub(r"[?\[]", r"[\g<0>]", name)


def _of_sample(connection: Connection, name: str) -> ColumnElement[bool]:
    """A `*` stands for any text, unless a sample has that very name."""
    is_named = results.c.sample == name
    if "*" not in name or connection.scalar(select(results.c.id).where(results.c.is_current, is_named).limit(1)):
        return is_named
    if connection.dialect.name == "sqlite":
        # Its LIKE ignores case.
        return results.c.sample.op("GLOB", is_comparison=True)(as_glob(name))
    return results.c.sample.like(re.sub(r"[%_/]", r"/\g<0>", name).replace("*", "%"), escape="/")


def _off_their_indexes(conditions: Iterable[ColumnElement[bool]]) -> list[ColumnElement[bool]]:
    """SQLite cannot know which index is best, so it is left with the one that is."""
    return [each.is_(True) for each in conditions]


def _has_label(pair: str) -> ColumnElement[bool]:
    other = labels.alias()
    return select(1).where(other.c.shot_id == results.c.shot_id, other.c.pair == pair).exists()


def _led_by(first: ColumnElement[bool], others: list[ColumnElement[bool]], pairs: list[str]) -> Matching:
    """The search by the index of the `first` condition."""
    rest = _off_their_indexes([*others, *map(_has_label, pairs)])
    return Matching(select(results.c.id).where(first, *rest), results.c.acquired_at, results.c.shot_id)


def _with_labels(connection: Connection, indexed: list[ColumnElement[bool]], pairs: list[str]) -> Matching:
    """The search by whichever index is quickest: a label's, or that of one of the other conditions."""
    rarest = pairs[0]
    if len(pairs) > 1 or indexed:
        costs = {each: _cost(connection, labels.c.acquired_at, labels.c.pair == each) for each in pairs}
        rarest = min(pairs, key=costs.__getitem__)
        of_others = [_cost(connection, results.c.acquired_at, results.c.is_current, each) for each in indexed]
        if of_others and min(of_others) < costs[rarest]:
            return _led_by(results.c.is_current & indexed[of_others.index(min(of_others))], indexed, pairs)
    query = select(results.c.id).select_from(labels.join(results, results.c.id == labels.c.result_id))
    rest = _off_their_indexes([*indexed, *(_has_label(each) for each in pairs if each != rarest)])
    return Matching(query.where(labels.c.pair == rarest, *rest), labels.c.acquired_at, labels.c.shot_id)


def matching(connection: Connection, filters: Filters) -> Matching:
    equal = {results.c.rig: filters.rig, results.c.verdict: filters.verdict}
    indexed = [column == value for column, value in equal.items() if value is not None]
    if filters.sample_names:
        indexed.append(results.c.sample.in_(filters.sample_names))
    elif filters.sample is not None:
        indexed.append(_of_sample(connection, filters.sample))
    pairs = [label_pair(*each) for each in filters.labels]
    others = [results.c.direction == filters.direction] if filters.direction else []

    # A rare temperature is best found by its own index, and a common one by walking back in time until the page is
    # full. SQLite cannot know which this is, so look; the `+ 0` keeps it off the temperature's index.
    few = None
    if filters.min_temperature is not None or filters.max_temperature is not None:
        limits = (filters.min_temperature or 0.0, 1e9 if filters.max_temperature is None else filters.max_temperature)
        others.append((results.c.temperature_k + 0).between(*limits))
        probe = select(results.c.id).where(results.c.is_current, results.c.temperature_k.between(*limits))
        few = connection.scalars(probe.limit(FEW + 1)).all()

    if filters.run is not None:
        of_run = results.c.run_number == min(filters.run, LARGEST_ID)
        found = _led_by(results.c.is_current & of_run, indexed, pairs)
    elif few is not None and len(few) <= FEW:
        found = _led_by(results.c.id.in_(few), indexed, pairs)
    elif pairs:
        found = _with_labels(connection, indexed, pairs)
    else:
        query = select(results.c.id).where(results.c.is_current, *indexed)
        found = Matching(query, results.c.acquired_at, results.c.shot_id)
    if filters.since:
        others.append(found.time >= filters.since)
    if filters.until:
        others.append(found.time < filters.until)
    return found._replace(query=found.query.where(*others))
