"""A filtered history as CSV or as a PDF report."""

import io
import threading
from collections.abc import Iterator
from functools import partial

from fastapi import APIRouter, HTTPException, Response
from starlette.background import BackgroundTask

from flashd.core.memory import release_memory
from flashd.core.result import Result
from flashd.store import queries
from flashd.web.context import Filtered, Reader, TheSite

router = APIRouter()
_MOST_SHOTS, _MOST_REPORTED_SAMPLES = 20_000, 20
_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def _matching(reader: Reader, filters: Filtered) -> Iterator[Result]:
    """The results, read a page at a time."""
    for count, result in enumerate(queries.every(reader, filters, _MOST_SHOTS + 1), 1):
        if count > _MOST_SHOTS:
            raise HTTPException(
                422, f"More than {_MOST_SHOTS:,} shots match. Narrow the filters, or use flashd export."
            )
        yield result


def _download(content: bytes, name: str, kind: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=kind, background=BackgroundTask(release_memory))


@router.get("/api/export.csv", response_class=Response)
def export(reader: Reader, filters: Filtered) -> Response:
    from flashd.output.export import CsvTable, write_table

    content = io.BytesIO()
    text = io.TextIOWrapper(content, encoding="utf-8-sig", newline="", write_through=True)
    write_table(_matching(reader, filters), CsvTable(text))
    return _download(content.getvalue(), "shots.csv", "text/csv; charset=utf-8")


@router.get("/api/report.pdf", response_class=Response)
def report(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Response:
    from flashd.output.report import write_report

    results = list(_matching(reader, filters))
    samples = {each.sample for each in results}
    if not 0 < len(samples) <= _MOST_REPORTED_SAMPLES:
        raise HTTPException(422, "Choose a sample for the report." if samples else "No shots match.")
    reference = site.config.reference(*samples) if len(samples) == 1 else None
    with _drawing:
        write_report(results, partial(queries.curves_of, reader), reference, pdf := io.BytesIO(), by_run)
    return _download(pdf.getvalue(), "report.pdf", "application/pdf")
