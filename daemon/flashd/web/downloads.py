"""A filtered history as CSV or as a PDF report."""

import io
import threading
from functools import partial

from fastapi import APIRouter, HTTPException, Response

from flashd.core.result import Result
from flashd.store import queries
from flashd.web.context import Filtered, Reader, TheSite

router = APIRouter()
_MOST_SHOTS, _MOST_REPORTED_SAMPLES = 20_000, 20
_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def _matching(reader: Reader, filters: Filtered) -> list[Result]:
    results = list(queries.every(reader, filters, _MOST_SHOTS + 1))
    if len(results) > _MOST_SHOTS:
        raise HTTPException(422, f"More than {_MOST_SHOTS:,} shots match. Narrow the filters, or use flashd export.")
    return results


def _download(content: bytes, name: str, kind: str) -> Response:
    return Response(content, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type=kind)


@router.get("/api/export.csv", response_class=Response)
def export(reader: Reader, filters: Filtered) -> Response:
    from flashd.output.export import CsvTable, write_table

    text = io.StringIO(newline="")
    write_table(_matching(reader, filters), CsvTable(text))
    return _download(text.getvalue().encode("utf-8-sig"), "shots.csv", "text/csv; charset=utf-8")


@router.get("/api/report.pdf", response_class=Response)
def report(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Response:
    from flashd.output.report import write_report

    results = _matching(reader, filters)
    samples = {each.sample for each in results}
    if not 0 < len(samples) <= _MOST_REPORTED_SAMPLES:
        raise HTTPException(422, "Choose a sample for the report." if samples else "No shots match.")
    reference = site.config.reference(*samples) if len(samples) == 1 else None
    with _drawing:
        write_report(results, partial(queries.curves_of, reader), reference, pdf := io.BytesIO(), by_run)
    return _download(pdf.getvalue(), "report.pdf", "application/pdf")
