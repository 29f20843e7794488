"""What a person means by the filters that they type: a name in any spelling, and whole set points."""

import math
import unicodedata
from dataclasses import replace
from fnmatch import fnmatchcase

from sqlalchemy import Column, Connection, select

from flashd.core.filters import Filters
from flashd.core.units import ZERO_CELSIUS
from flashd.series.setpoints import SET_POINT_GAP, SET_POINT_SPAN, clusters, series_of
from flashd.store import queries
from flashd.store.matching import FEW, as_glob
from flashd.store.tables import results

# A shot this near to a limit is nearer to it than to any other set point.
_AT_THE_LIMIT = SET_POINT_GAP / 2
_MOST_NEAR = 1000  # shots that are searched about a limit; if there are more, it moves by `_AT_THE_LIMIT` at least


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _names_like(connection: Connection, column: Column[str], typed: str) -> list[str]:
    """The stored names that differ from it only in case and spaces, with `*` for any text. Its own spelling wins."""
    stored = select(column).where(results.c.is_current)
    if connection.scalar(stored.where(column == typed).limit(1)):
        return [typed]
    pattern = as_glob(_plain(typed))
    return sorted(name for name in connection.scalars(stored.distinct()) if fnmatchcase(_plain(name), pattern))


def _with_stored_names(connection: Connection, filters: Filters) -> Filters:
    if filters.rig and len(rigs := _names_like(connection, results.c.rig, filters.rig)) == 1:
        filters = replace(filters, rig=rigs[0])
    samples = _names_like(connection, results.c.sample, filters.sample) if filters.sample else []
    if len(samples) == 1 and "*" not in str(filters.sample):
        return replace(filters, sample=samples[0])
    return replace(filters, sample_names=tuple(samples)) if len(samples) <= FEW else filters


def _beyond_set_points(connection: Connection, filters: Filters, limit: float, outward: int) -> float:
    """The limit (K), moved until it cuts no set point. `outward` is 1 for an upper limit, and -1 for a lower one."""
    reach = _AT_THE_LIMIT + 2 * SET_POINT_SPAN
    nearby = replace(filters, min_temperature=max(limit - reach, 0.0), max_temperature=limit + reach)
    points = queries.points(connection, nearby, _MOST_NEAR)
    # Each set point's ends, in kelvin beyond the limit.
    spans = []
    for own in series_of(points, by_run=False).values():
        for cluster in clusters(own):
            beyond = [outward * ((point.temperature_k or 0.0) - limit) for point in cluster]
            spans.append((min(beyond), max(beyond)))
    needed = _AT_THE_LIMIT if len(points) == _MOST_NEAR else 0.0
    for nearest, furthest in sorted(spans):
        if nearest <= max(needed, _AT_THE_LIMIT):
            needed = max(needed, furthest)
    if not needed:
        return limit
    # To a tenth of a degree Celsius, since a report states it.
    celsius = limit + outward * needed - ZERO_CELSIUS
    return ZERO_CELSIUS + outward * (math.floor(10 * outward * celsius) + 1) / 10


def as_meant(connection: Connection, filters: Filters) -> Filters:
    """The filters with names as they are stored, and with limits of temperature that take in whole set points."""
    filters = _with_stored_names(connection, filters)
    coolest, hottest = filters.min_temperature, filters.max_temperature
    return replace(
        filters,
        min_temperature=coolest and _beyond_set_points(connection, filters, coolest, -1),
        max_temperature=hottest and _beyond_set_points(connection, filters, hottest, 1),
    )
