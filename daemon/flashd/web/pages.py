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
from flashd.core.filters import Filters
from flashd.core.labels import USUAL_KEYS
from flashd.core.version import VERSION
from flashd.output.facts import facts
from flashd.output.report_head import NEEDED_KEYS
from flashd.output.statement_rows import given_text, rows_of_run, rows_of_shot
from flashd.series.hints import calibration_hints
from flashd.store import queries, refused_files, run_queries, runs, shot_updates
from flashd.web.api import Limit, found
from flashd.web.context import Before, Filtered, Reader, TheSite

router = APIRouter(include_in_schema=False)
_ROWS = 50
_REFUSED_ROWS = 200
_MOST_OVERLAID = 30
_PAGING = ("before", "limit")
_templates = Environment(
    loader=PackageLoader("flashd.web"), autoescape=True, undefined=StrictUndefined, auto_reload=False
)
_templates.globals.update(
    display=display,
    facts=facts,
    input_text=input_text,
    thickness_note=thickness_note,
    usual_labels=tuple(dict.fromkeys((*USUAL_KEYS, *NEEDED_KEYS))),
    version=VERSION,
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


def _form(request: Request) -> dict[str, Any]:
    """The filters that were given, for the form and for the links that keep them."""
    pairs = [(key, value) for key, value in request.query_params.multi_items() if value and key not in _PAGING]
    labels = [value for key, value in pairs if key == "label"]
    return {"given": dict(pairs), "given_labels": labels, "query": urlencode(pairs)}


@router.get("/history")
def history(
    request: Request, reader: Reader, filters: Filtered, no_editing: NoEditing, before: Before = None
) -> HTMLResponse:
    form = _form(request)
    shots = queries.page(reader, filters, _ROWS, before)
    samples = [] if form["given"] or before else queries.samples(reader, _ROWS)
    hints = list(calibration_hints(shots.items)) if filters.sample or filters.run else []
    listed: dict[str, Any] = {
        "no_editing": no_editing,
        "samples": samples,
        "most_counted": queries.MOST_COUNTED,
        "names": queries.recent_names(reader),
    }
    return render("history", shots=shots, before=before, hints=hints, **form, **listed)


@router.get("/runs")
def list_of_runs(request: Request, reader: Reader, filters: Filtered, limit: Limit = _ROWS) -> HTMLResponse:
    found_runs = run_queries.latest(reader, filters, limit + 1)
    names = queries.recent_names(reader)
    return render("runs", runs=found_runs[:limit], more=len(found_runs) > limit, names=names, **_form(request))


@router.get("/runs/{number}")
def run(reader: Reader, site: TheSite, no_editing: NoEditing, number: int, before: Before = None) -> HTMLResponse:
    summary = found(run_queries.one(reader, number))
    shots = queries.page(reader, Filters(run=number), _ROWS, before)
    said = rows_of_run(runs.said_by_people(reader, number))
    doubts = run_queries.doubts(reader, site.config, number)
    return render("run", run=summary, shots=shots, before=before, said=said, doubts=doubts, no_editing=no_editing)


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
    shown = files[:_REFUSED_ROWS]
    digests = {each.id: each.digest for each in queries.refused_among(reader, [each.id for each in shown])}
    given = {key: given_text(refused_files.given_for(reader, digest)) for key, digest in digests.items()}
    return render("refused", files=shown, given=given, more=len(files) > _REFUSED_ROWS, no_editing=no_editing)


@router.get("/shots/{id}")
def shot(reader: Reader, site: TheSite, no_editing: NoEditing, id: int, revision: int | None = None) -> HTMLResponse:
    result = found(queries.one(reader, id, revision))
    revisions = queries.revisions(reader, id)
    files = queries.files_of(reader, id, revision)
    stored = shot_updates.load(reader, site.config, id)
    about: dict[str, Any] = {"said": rows_of_shot(stored.stated), "is_due": stored.row.change_cause is not None}
    return render("shot", result=result, revisions=revisions, files=files, no_editing=no_editing, **about)


@router.get("/plotly.min.js")
def plotly() -> FileResponse:
    """Plotly's script, from its wheel. The package is only located, since importing it is slow."""
    script = Path(found(found(find_spec("plotly")).origin)).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})
