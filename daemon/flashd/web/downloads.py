"""A filtered history as CSV or as a PDF report."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from flashd.core.memory import release_memory
from flashd.core.result import Result
from flashd.store import queries
from flashd.web.context import Filtered, Reader, TheSite

router = APIRouter()
_MOST_SHOTS, _MOST_REPORTED_SAMPLES = 20_000, 20
_BLOCK = 1 << 20  # bytes
_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def _matching(reader: Reader, filters: Filtered) -> Iterator[Result]:
    """The results, read a page at a time."""
    for count, result in enumerate(queries.every(reader, filters, _MOST_SHOTS + 1), 1):
        if count > _MOST_SHOTS:
            raise HTTPException(
                422, f"More than {_MOST_SHOTS:,} shots match. Narrow the filters, or use flashd export."
            )
        yield result


def _blocks(content: IO[bytes]) -> Iterator[bytes]:
    with content:
        content.seek(0)
        while block := content.read(_BLOCK):
            yield block


def _download(write: Callable[[IO[bytes]], None], name: str, kind: str) -> Response:
    """What `write` writes. A large file waits on disk, since the allocator would keep its space long after."""
    with ExitStack() as on_failure:
        content = on_failure.enter_context(SpooledTemporaryFile(_BLOCK))
        write(content)
        on_failure.pop_all()
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(content.tell())}
    return StreamingResponse(_blocks(content), 200, headers, kind, BackgroundTask(release_memory))


@router.get("/api/export.csv", response_class=Response)
def export(reader: Reader, filters: Filtered) -> Response:
    from flashd.output.export import CsvTable, write_table

    def write(file: IO[bytes]) -> None:
        text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
        write_table(_matching(reader, filters), CsvTable(text))
        text.detach()

    return _download(write, "shots.csv", "text/csv; charset=utf-8")


@router.get("/api/report.pdf", response_class=Response)
def report(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Response:
    from flashd.output.report import write_report

    results = list(_matching(reader, filters))
    samples = {each.sample for each in results}
    if not 0 < len(samples) <= _MOST_REPORTED_SAMPLES:
        raise HTTPException(422, "Choose a sample for the report." if samples else "No shots match.")
    reference = site.config.reference(*samples) if len(samples) == 1 else None

    def write(file: IO[bytes]) -> None:
        with _drawing:
            write_report(results, partial(queries.curves_of, reader), reference, file, by_run)

    return _download(write, "report.pdf", "application/pdf")
