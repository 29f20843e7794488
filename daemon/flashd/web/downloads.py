"""A filtered history as a file: a table, a curve, a report or an archive. Each is named after what it holds."""

import re
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Literal
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from flashd.core.filters import Filters
from flashd.core.memory import release_memory
from flashd.core.result import Result
from flashd.output import file_names, report_head
from flashd.output.export import Table, write_csv, write_curves, write_table
from flashd.output.material_tables import PROGRAMS, material_table
from flashd.output.short_table import write_short_shots
from flashd.output.workbook import Workbook
from flashd.series.curve_table import NoCurve
from flashd.store import queries
from flashd.store.selection import oldest_first, select_shots, undated_shots
from flashd.web.context import MOST_SAMPLES, MOST_SHOTS, Filtered, Reader, TheSite, refusing
from flashd.web.curves import WantedCurves

router = APIRouter()
_BLOCK = 1 << 20  # bytes
_CSV = "text/csv; charset=utf-8"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def _too_many(command: str) -> HTTPException:
    return HTTPException(422, f"More than {MOST_SHOTS:,} shots match. Narrow the filters, or use flashd {command}.")


def _blocks(content: IO[bytes]) -> Iterator[bytes]:
    with content:
        content.seek(0)
        while block := content.read(_BLOCK):
            yield block


def _disposition(name: str) -> str:
    """A name that is not ASCII is given twice, as RFC 6266 has it."""
    plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name)}")


def _download(
    write: Callable[[IO[bytes]], object], samples: Collection[str], filters: Filters, name: str, kind: str
) -> Response:
    """What `write` writes. A large file waits on disk, since the allocator would keep its space long after."""
    with ExitStack() as on_failure:
        content = on_failure.enter_context(SpooledTemporaryFile(_BLOCK))
        write(content)
        on_failure.pop_all()
    disposition = _disposition(f"{file_names.subject(samples, filters)}-{name}")
    headers = {"Content-Disposition": disposition, "Content-Length": str(content.tell())}
    return StreamingResponse(_blocks(content), 200, headers, kind, BackgroundTask(release_memory))


def _as_workbook(write: Callable[[Table], object], file: IO[bytes]) -> None:
    with closing(Workbook()) as book:
        write(book.table("curve"))
        book.save(file)


@router.get("/api/export.csv", response_class=Response)
def export(reader: Reader, filters: Filtered, short: bool = False) -> Response:
    """With `short`, it is in local time, °C and mm²/s."""
    samples: set[str] = set()

    def matching() -> Iterator[Result]:
        """The results, read a page at a time. Their samples are known once they are written."""
        for count, result in enumerate(queries.every(reader, filters, MOST_SHOTS + 1), 1):
            if count > MOST_SHOTS:
                raise _too_many("export")
            samples.add(result.sample)
            yield result

    write = partial(write_csv, partial(write_short_shots if short else write_table, matching()))
    return _download(write, samples, filters, "shots-short.csv" if short else "shots.csv", _CSV)


@router.get("/api/curve.{ending}", response_class=Response)
def curve(ending: Literal["csv", "xlsx", "inp", "mac", "txt"], found: WantedCurves, filters: Filtered) -> Response:
    """As a table, or as a material for Abaqus (inp), ANSYS (mac) or COMSOL (txt)."""
    tables = found.tables()
    curves = [rows for _, rows in tables]
    samples = {each.sample for each, _ in tables}
    legs = {each.leg for each, _ in tables}
    leg = f"{next(iter(legs))}-" if len(legs) == 1 and None not in legs else ""
    write = partial(write_curves, curves)
    if ending == "csv":
        return _download(partial(write_csv, write), samples, filters, f"{leg}curve.csv", _CSV)
    if ending == "xlsx":
        with refusing(ValueError):
            return _download(partial(_as_workbook, write), samples, filters, f"{leg}curve.xlsx", _WORKBOOK)
    program = next(name for name, each in PROGRAMS.items() if each.ending == ending)
    with refusing(NoCurve):
        content = material_table(program, curves).encode()
    return _download(lambda file: file.write(content), samples, filters, f"{leg}{program}.{ending}", "text/plain")


def _chosen(reader: Reader, filters: Filters, command: str) -> list[Result]:
    results = oldest_first(reader, filters, MOST_SHOTS + 1)
    if len(results) > MOST_SHOTS:
        raise _too_many(command)
    if not 0 < len({each.sample for each in results}) <= MOST_SAMPLES:
        too_many = f"More than {MOST_SAMPLES} samples match. Choose a sample, a run or a label for the {command}."
        raise HTTPException(422, too_many if results else "No shots match.")
    return results


@router.get("/api/report.pdf", response_class=Response)
def report(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Response:
    from flashd.output.report import write_report

    selection = select_shots(reader, filters, _chosen(reader, filters, "report"))

    def write(file: IO[bytes]) -> None:
        with _drawing:
            write_report(selection, partial(queries.curves_of, reader), site.config.laboratory, file, by_run)

    return _download(write, selection.samples, filters, "report.pdf", "application/pdf")


@router.get("/api/report/notices")
def notices(reader: Reader, site: TheSite, filters: Filtered) -> list[str]:
    """What the report would lack, in sentences for the operator."""
    results = _chosen(reader, filters, "report")
    return report_head.notices(site.config.laboratory, results, undated_shots(reader, filters))


@router.get("/api/archive.zip", response_class=Response)
def archive(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Response:
    from flashd.output.archive.layout import ArchiveError
    from flashd.output.archive.write import write_archive

    selection = select_shots(reader, filters, _chosen(reader, filters, "archive"))

    def write(file: IO[bytes]) -> None:
        with _drawing, refusing(ArchiveError):
            write_archive(reader, site.config, selection, file, by_run)

    return _download(write, selection.samples, filters, "archive.zip", "application/zip")
