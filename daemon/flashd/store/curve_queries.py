"""Curves against temperature from the history, for the command line, the HTTP API and the Python API."""

from sqlalchemy import Connection

from flashd.core.filters import Filters
from flashd.core.result import Result
from flashd.series.curve import Fitted, fit_curves
from flashd.series.point import Point
from flashd.store import queries


def curves_through(connection: Connection, points: list[Point], by_run: bool) -> Fitted:
    def result_of(point: Point) -> Result:
        result = queries.one(connection, point.id or 0)
        assert result is not None
        return result

    return fit_curves(points, result_of, by_run)


def stored_curves(connection: Connection, filters: Filters, by_run: bool) -> Fitted:
    return curves_through(connection, queries.points(connection, filters), by_run)
