"""The curve against temperature in the JSON API."""

from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import BaseModel

from flashd.series.curve import CurveRow, Fitted, PropertyCurve
from flashd.series.curve_table import NoCurve, Wanted, tables
from flashd.store import queries
from flashd.store.curve_queries import curves_through
from flashd.web.context import MOST_SAMPLES, MOST_SHOTS, Filtered, Reader, refusing

router = APIRouter()


class CurveList(BaseModel):
    """`items` has the rows of each curve in turn. `refusals` say of each series with no curve what it needs."""

    items: list[CurveRow]
    refusals: list[str]


class Found(NamedTuple):
    fitted: Fitted
    wanted: Wanted

    def tables(self) -> list[tuple[PropertyCurve, list[CurveRow]]]:
        with refusing(NoCurve):
            return tables(self.fitted, self.wanted)


def _wanted_curves(
    reader: Reader,
    filters: Filtered,
    at: Annotated[str | None, Query(description="Temperatures, as in 100C,200C.")] = None,
    step: Annotated[str | None, Query(description="As in 50K.")] = None,
    leg: Annotated[str | None, Query(description="heating or cooling, where the two differ.")] = None,
    by_run: bool = False,
) -> Found:
    with refusing(ValueError):
        wanted = Wanted.parse(at, step, leg)
    points = queries.points(reader, filters, MOST_SHOTS + 1)
    if len(points) > MOST_SHOTS or len({each.sample for each in points}) > MOST_SAMPLES:
        raise HTTPException(422, "Too many shots or samples match. Choose a sample or a run for the curve.")
    return Found(curves_through(reader, points, by_run), wanted)


WantedCurves = Annotated[Found, Depends(_wanted_curves)]


@router.get("/api/curve")
def curve(found: WantedCurves) -> CurveList:
    """Diffusivity and conductivity against temperature, with expanded uncertainties."""
    items = [row for _, rows in found.tables() for row in rows] if found.fitted.curves else []
    return CurveList(items=items, refusals=found.fitted.refusals)
