"""The shots of reference materials."""

from dataclasses import replace

from sqlalchemy import Connection

from flashd.core.filters import Filters
from flashd.series.point import Point
from flashd.settings.config import Config
from flashd.store import queries


def _compared_now(point: Point, config: Config) -> Point | None:
    settings = config.described_as(point.sample)
    reference = settings.reference_at(point.temperature_k) if settings else None
    if reference is None or point.diffusivity_m2_s is None:
        return None
    deviation = point.diffusivity_m2_s / reference.value - 1
    return point._replace(reference_deviation=deviation, reference_uncertainty=reference.uncertainty)


def _compared_later(connection: Connection, config: Config, filters: Filters, limit: int) -> list[Point]:
    """The latest shots that were stored with no reference, compared with the one that is configured now."""
    names = config.reference_samples
    if not names:
        return []
    if "default" not in names and filters.sample is None:
        filters = replace(filters, sample_names=names)
    points = (each for each in queries.points(connection, filters, limit) if each.reference_deviation is None)
    return [compared for each in points if (compared := _compared_now(each, config))]


def reference_points(connection: Connection, config: Config, filters: Filters, limit: int) -> list[Point]:
    """The latest shots that have a reference, newest first, whether it was given before their analysis or after."""
    stored = queries.points(connection, filters, limit, of_references=True)
    points = [*stored, *_compared_later(connection, config, filters, limit)]
    return sorted(points, key=lambda each: each.order, reverse=True)[:limit]
