"""The pages of shots and runs."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from flashd.core.filters import Filters
from flashd.output import file_names
from flashd.output.statement_rows import given_text, rows_of_run, rows_of_shot
from flashd.series.hints import calibration_hints
from flashd.store import queries, refused_files, run_queries, runs, shot_updates
from flashd.store.queries import StoredFile
from flashd.web.advice import GIVE
from flashd.web.api import Limit, attachment, found
from flashd.web.context import Before, Reader, TheSite
from flashd.web.filter_form import TheForm
from flashd.web.rendering import render

router = APIRouter(include_in_schema=False)
_ROWS = 50
_REFUSED_ROWS = 200
_MOST_OVERLAID = 100


@router.get("/")
def live(request: Request, site: TheSite) -> HTMLResponse:
    config = site.config
    folders = map(config.folder_of, config.watch)
    return render(request, "live", rig=config.rig, folders=folders, streams=config.subscribe)


@router.get("/history")
def history(request: Request, reader: Reader, form: TheForm, before: Before = None) -> HTMLResponse:
    if form.filters is None:
        return render(request, "history", 422, form=form)
    shots = queries.page(reader, form.filters, _ROWS, before)
    return render(
        request,
        "history",
        form=form,
        shots=shots,
        before=before,
        hints=list(calibration_hints(shots.items)) if form.filters.sample or form.filters.run else [],
        samples=[] if form.given or before else queries.samples(reader, _ROWS),
        most_counted=queries.MOST_COUNTED,
    )


@router.get("/runs")
def list_of_runs(request: Request, reader: Reader, form: TheForm, limit: Limit = _ROWS) -> HTMLResponse:
    if form.filters is None:
        return render(request, "runs", 422, form=form)
    found_runs = run_queries.latest(reader, form.filters, limit + 1)
    return render(request, "runs", form=form, runs=found_runs[:limit], more=len(found_runs) > limit)


@router.get("/runs/{number}")
def run(request: Request, reader: Reader, site: TheSite, number: int, before: Before = None) -> HTMLResponse:
    summary = found(run_queries.one(reader, number))
    shots = queries.page(reader, Filters(run=number), _ROWS, before)
    said = rows_of_run(runs.said_by_people(reader, number))
    doubts = run_queries.doubts(reader, site.config, number)
    return render(request, "run", run=summary, shots=shots, before=before, said=said, doubts=doubts)


@router.get("/overlay")
def overlay(
    request: Request, reader: Reader, id: Annotated[list[int] | None, Query()] = None, of: int = 0
) -> HTMLResponse:
    """`of` is the number of the set point's shots, which may be more than an address has room for."""
    if not id:
        raise HTTPException(422, "To overlay a set point's shots, click their number in the history.")
    shots = [found(queries.one(reader, each)) for each in id[:_MOST_OVERLAID]]
    return render(request, "overlay", shots=shots, count=max(of, len(id)))


@router.get("/refused")
def refused(request: Request, reader: Reader, before: Before = None) -> HTMLResponse:
    files = queries.refused(reader, _REFUSED_ROWS + 1, before)
    shown = files[:_REFUSED_ROWS]
    digests = {each.id: each.digest for each in queries.refused_among(reader, [each.id for each in shown])}
    given = {key: given_text(refused_files.given_for(reader, digest)) for key, digest in digests.items()}
    return render(request, "refused", files=shown, given=given, more=len(files) > _REFUSED_ROWS, button=GIVE)


def _saved_as(stored: StoredFile, content: bytes) -> str:
    return file_names.of_extract(stored.name, stored.id, content).name if stored.is_extract else stored.name


@router.get("/files/{id}")
def raw_file(reader: Reader, id: int) -> Response:
    stored, content = found(queries.raw_file(reader, id))
    return attachment(_saved_as(stored, content), content)


@router.get("/shots/{id}")
def shot(request: Request, reader: Reader, site: TheSite, id: int, revision: int | None = None) -> HTMLResponse:
    result = found(queries.one(reader, id, revision))
    files = []
    for each in queries.files_of(reader, id, revision):
        files.append((_saved_as(*found(queries.raw_file(reader, each.id))) if each.is_extract else each.name, each))
    stored = shot_updates.load(reader, site.config, id)
    return render(
        request,
        "shot",
        result=result,
        revisions=queries.revisions(reader, id),
        files=files,
        said=rows_of_shot(stored.stated),
        is_due=stored.row.change_cause is not None,
    )


@router.get("/plotly.min.js")
def plotly() -> FileResponse:
    """Plotly's script, from its wheel. The package is only located, since importing it is slow."""
    script = Path(found(found(find_spec("plotly")).origin)).parent / "package_data" / "plotly.min.js"
    return FileResponse(script, media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})
