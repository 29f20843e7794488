"""The tables of an archive that follow from its results, and that `verify` works out again."""

import io
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flashd.core.result import Result
from flashd.output.export import Table, write_csv, write_curves, write_set_points, write_table
from flashd.series.curve import fit_curves_of_results
from flashd.series.curve_table import Wanted, tables
from flashd.series.point import Point
from flashd.series.setpoints import set_points


class TableFile(NamedTuple):
    content: bytes
    description: str


def as_csv(write: Callable[[Table], object]) -> bytes:
    file = io.BytesIO()
    write_csv(write, file)
    return file.getvalue()


def derived_tables(results: Sequence[Result], by_run: bool) -> dict[str, TableFile]:
    """By path. There is a curve only if there are set points enough."""
    groups = set_points(map(Point.of, results), by_run)
    found = {
        "shots.csv": TableFile(as_csv(lambda to: write_table(results, to)), "A row for each shot, in SI units."),
        "set-points.csv": TableFile(
            as_csv(lambda to: write_set_points(groups, to)), "A row for each sample and temperature, in SI units."
        ),
    }
    fitted = fit_curves_of_results(results, by_run)
    if fitted.curves:
        curves = [rows for _, rows in tables(fitted, Wanted())]
        description = "Diffusivity and conductivity against temperature, with expanded uncertainties, in SI units."
        found["curve.csv"] = TableFile(as_csv(lambda to: write_curves(curves, to)), description)
    return found
