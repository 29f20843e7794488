"""The pages. Jinja escapes every value, and the scripts put text into the page as text only."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import FileResponse, HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from flashd.core import display, input_text
from flashd.core.budget import thickness_note
from flashd.core.version import VERSION
from flashd.output.facts import facts
from flashd.series.hints import calibration_hints
from flashd.store import queries
from flashd.web.api import found
from flashd.web.context import Before, Filtered, Reader, TheSite

router = APIRouter(include_in_schema=False)
_ROWS = 50
_REFUSED_ROWS = 200
_MOST_OVERLAID = 30
_templates = Environment(
    loader=PackageLoader("flashd.web"), autoescape=True, undefined=StrictUndefined, auto_reload=False
)
_templates.globals.update(
    display=display, facts=facts, input_text=input_text, thickness_note=thickness_note, version=VERSION
)


async def _why_no_editing(request: Request) -> str | None:
    why: str | None = request.state.why_no_editing
    return why


NoEditing = Annotated[str | None, Depends(_why_no_editing)]


def render(template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(f"{template}.html").render(page=template, **values), status_code)


@router.get("/")
def live(site: TheSite) -> HTMLResponse:
    config = site.config
    return render("live", rig=config.rig, folders=map(config.folder_of, config.watch), streams=config.subscribe)


@router.get("/history")
def history(
    request: Request, reader: Reader, filters: Filtered, no_editing: NoEditing, before: Before = None
) -> HTMLResponse:
    given = {key: value for key, value in request.query_params.items() if value and key != "before"}
    shots = queries.page(reader, filters, _ROWS, before)
    samples = [] if given or before else queries.samples(reader, _ROWS)
    hints = list(calibration_hints(shots.items)) if filters.sample else []
    listed: dict[str, Any] = {
        "no_editing": no_editing,
        "samples": samples,
        "most_counted": queries.MOST_COUNTED,
        "names": queries.recent_names(reader),
    }
    return render("history", shots=shots, given=given, query=urlencode(given), before=before, hints=hints, **listed)


@router.get("/references")
def references() -> HTMLResponse:
    return render("references")


@router.get("/overlay")
def overlay(
    reader: Reader, no_editing: NoEditing, id: Annotated[list[int], Query(max_length=_MOST_OVERLAID)]
) -> HTMLResponse:
    return render("overlay", shots=[found(queries.one(reader, each)) for each in id], no_editing=no_editing)


@router.get("/refused")
def refused(reader: Reader, no_editing: NoEditing, before: Before = None) -> HTMLResponse:
    files = queries.refused(reader, _REFUSED_ROWS + 1, before)
    return render("refused", files=files[:_REFUSED_ROWS], more=len(files) > _REFUSED_ROWS, no_editing=no_editing)


@router.get("/shots/{id}")
def shot(reader: Reader, no_editing: NoEditing, id: int, revision: int | None = None) -> HTMLResponse:
    result = found(queries.one(reader, id, revision))
    revisions = queries.revisions(reader, id)
    files = queries.files_of(reader, id, revision)
    return render("shot", result=result, revisions=revisions, files=files, no_editing=no_editing)


@router.get("/plotly.min.js")
def plotly() -> FileResponse:
    """Plotly's script, from its wheel. The package is only located, since importing it is slow."""
    script = Path(found(found(find_spec("plotly")).origin)).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})
