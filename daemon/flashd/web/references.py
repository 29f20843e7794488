"""The References page: a control chart of each rig."""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from flashd.core import display
from flashd.core.units import ZERO_CELSIUS
from flashd.series import set_point_text
from flashd.series.control_chart import Check, checks
from flashd.series.rig_uncertainty import rig_uncertainties
from flashd.store.reference_queries import reference_points
from flashd.web.context import MOST_SHOTS, Reader, TheSite
from flashd.web.filter_form import TheForm
from flashd.web.rendering import render

router = APIRouter(include_in_schema=False)
_FEWEST_DAYS = 5  # Nordtest TR 537 asks for as many, to measure a bias
_ROWS = 100  # of a rig's table, besides the set points that are out of limits


def _drawn(check: Check) -> dict[str, Any]:
    group = check.set_point
    sample = group.sample + display.along(group.direction)
    nominal = check.nominal_temperature
    return {
        "sample": sample,
        "series": f"{sample}, {display.celsius(nominal)}" if nominal else sample,
        "day": display.local_time(check.began)[:10],
        "celsius": group.temperature_k and group.temperature_k - ZERO_CELSIUS,
        "deviation": group.reference_deviation,
        "limit": check.limit,
        "is_out": group.is_out_of_limits,
        "run": group.run_number,
    }


def _chart(rig: str, own: list[Check]) -> dict[str, Any]:
    return {
        "rig": rig,
        "count": len(own),
        "out": sum(each.set_point.is_out_of_limits for each in own),
        "rows": [each for place, each in enumerate(own) if place < _ROWS or each.set_point.is_out_of_limits],
        "drawn": list(map(_drawn, own)),
    }


@router.get("/references")
def references(request: Request, reader: Reader, site: TheSite, form: TheForm) -> HTMLResponse:
    if form.filters is None:
        return render(request, "references", 422, form=form)
    points = reference_points(reader, site.config, form.filters, MOST_SHOTS)
    found = checks(points)
    rigs = sorted({each.rig for each in found})
    return render(
        request,
        "references",
        form=form,
        charts=[_chart(rig, [each for each in found if each.rig == rig]) for rig in rigs],
        figures=rig_uncertainties(points),
        is_truncated=len(points) == MOST_SHOTS,
        configured=site.config.reference_samples,
        fewest_days=_FEWEST_DAYS,
        set_point_text=set_point_text,
    )
