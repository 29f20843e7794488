"""The history, for notebooks and scripts."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from flashd.core.filters import Filters
from flashd.series.curve_table import Temperatures, Wanted, tables
from flashd.series.setpoints import set_points
from flashd.store import queries, run_queries
from flashd.store.curve_queries import stored_curves
from flashd.store.database import Database


class History:
    """Reads a flashd database, given by its URL or as the path of an SQLite file.

    The filters are `sample` (where `*` is any text), `rig`, `verdict`, `direction`, `run` (its number), `labels` (a
    mapping), `since` and `until` (dates), and `min_temperature` and `max_temperature` (in K, or text such as "400 C").
    Results are the same dictionaries that `--json` prints.
    """

    def __init__(self, database: str | os.PathLike[str] = "flashd.db") -> None:
        self._database = Database(str(database) if "://" in str(database) else f"sqlite:///{Path(database)}")
        try:
            self._database.prepare(create=False)
        except BaseException:
            self.close()
            raise

    def shots(self, limit: int | None = None, **filters: Any) -> list[dict[str, Any]]:
        """Each matching shot's current result, newest first."""
        with self._database.reading() as connection:
            return [each.model_dump(mode="json") for each in queries.every(connection, Filters.parse(**filters), limit)]

    def shot(self, id: int, revision: int | None = None) -> dict[str, Any]:
        """One shot's result, at its current revision or the given one. Raises KeyError if there is no such shot."""
        with self._database.reading() as connection:
            result = queries.one(connection, id, revision)
        if result is None:
            raise KeyError(id)
        return result.model_dump(mode="json")

    def curves(self, id: int, revision: int | None = None) -> dict[str, Any]:
        """`record`, `simulation`, `residuals`, `masked` and `pulse`, each an array of times above values."""
        with self._database.reading() as connection:
            curves = queries.curves_of(connection, id, revision)
        if curves is None:
            raise KeyError(id)
        return asdict(curves)

    def set_points(self, by_run: bool = False, **filters: Any) -> list[dict[str, Any]]:
        """Repeats grouped by sample and temperature, with failed and excluded shots left out."""
        with self._database.reading() as connection:
            return [asdict(each) for each in set_points(queries.points(connection, Filters.parse(**filters)), by_run)]

    def curve(
        self,
        at: Temperatures = None,
        step: str | float | None = None,
        leg: str | None = None,
        by_run: bool = False,
        **filters: Any,
    ) -> list[dict[str, Any]]:
        """Diffusivity and conductivity `at` these temperatures, or in steps, as `flashd curve --json` prints them.

        Raises ValueError if there are too few set points, or if a temperature lies outside them.
        """
        wanted = Wanted.parse(at, step, leg)
        with self._database.reading() as connection:
            fitted = stored_curves(connection, Filters.parse(**filters), by_run)
        return [asdict(row) for _, rows in tables(fitted, wanted) for row in rows]

    def runs(self, limit: int | None = None, **filters: Any) -> list[dict[str, Any]]:
        """The runs that have a matching shot, newest first, each with its set points."""
        with self._database.reading() as connection:
            return [each.as_dict() for each in run_queries.latest(connection, Filters.parse(**filters), limit)]

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
