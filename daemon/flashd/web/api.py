"""The JSON API."""

from datetime import datetime
from typing import Annotated, TypeVar
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from flashd.core.budget import thickness_note
from flashd.core.result import Result
from flashd.series import set_point_text
from flashd.series.point import Point
from flashd.series.rig_uncertainty import RigUncertainty, rig_uncertainties
from flashd.series.setpoints import SetPoint, set_points
from flashd.settings.properties import Property
from flashd.store import queries, run_queries
from flashd.store.queries import Page, StoredFile
from flashd.store.reference_queries import reference_points
from flashd.store.run_queries import Run
from flashd.web.context import Before, Filtered, Reader, TheSite

router = APIRouter()
T = TypeVar("T")
Limit = Annotated[int, Query(ge=1, le=1000)]
_MOST_SUMMARISED, _MOST_DRAWN = 20_000, 2000
_SAME_REFERENCE = 0.002  # relative. A set point's shots differ a little in temperature.


def found(value: T | None) -> T:
    if value is None:
        raise HTTPException(404, "There is no such shot, run or file.")
    return value


def attachment(name: str, content: bytes) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, headers={"Content-Disposition": disposition}, media_type="application/octet-stream")


class FilePage(BaseModel):
    items: list[StoredFile]
    next: int | None


class RunList(BaseModel):
    items: list[Run]
    truncated: bool


class Dot(BaseModel):
    id: int
    sample: str
    unknown: str
    direction: str
    verdict: str
    temperature_k: float
    value: float
    uncertainty: float | None


class Wording(BaseModel):
    """A set point as the pages write it."""

    headline: str
    conductivity: str
    scatter: str
    parts: str


class Summary(BaseModel):
    """`truncated` says that only the latest 20,000 shots were grouped. A reference is rows of K and m²/s."""

    items: list[SetPoint]
    shots: list[Dot]
    references: dict[str, list[tuple[float, float]]]
    truncated: bool
    remarks: list[str]
    wordings: list[Wording]
    thickness_note: str


class Comparison(BaseModel):
    """A shot of a reference sample. Deviation and uncertainty, the reference's own, are relative."""

    id: int
    rig: str
    sample: str
    acquired_at: datetime
    temperature_k: float | None
    reference_deviation: float
    reference_uncertainty: float | None


def _dot(point: Point) -> Dot | None:
    drawn = point.counts and point.temperature_k is not None
    return Dot.model_validate(point, from_attributes=True) if drawn else None


def _reference_rows(configured: Property | None, groups: list[SetPoint]) -> list[tuple[float, float]]:
    """The configured table, unless the shots were compared with something else, as from their sample.yaml."""
    used = sorted(
        (each.temperature_k, each.reference_value) for each in groups if each.temperature_k and each.reference_value
    )
    if configured is None or any(abs(configured.at(at) / value - 1) > _SAME_REFERENCE for at, value in used):
        return used
    own = [each.temperature_k for each in groups if each.temperature_k]
    return [(at, configured.at(at)) for at in configured.temperatures or own]


def _wording(group: SetPoint) -> Wording:
    return Wording(
        headline=set_point_text.value_with_unit(group),
        conductivity=set_point_text.conductivity(group),
        scatter=set_point_text.scatter(group),
        parts=set_point_text.parts(group),
    )


@router.get("/api/shots")
def shots(reader: Reader, filters: Filtered, limit: Limit = 100, before: Before = None) -> Page:
    """Each matching shot's current result, newest first."""
    return queries.page(reader, filters, limit, before)


@router.get("/api/shots/{id}")
def shot(reader: Reader, id: int, revision: int | None = None) -> Result:
    return found(queries.one(reader, id, revision))


@router.get("/api/shots/{id}/curves")
def curves(reader: Reader, id: int, revision: int | None = None) -> dict[str, list[list[float]]]:
    """Thinned for display. Each curve is a list of times (s) and a list of values."""
    return found(queries.curves_of(reader, id, revision)).to_lists()


@router.get("/api/shots/{id}/revisions")
def revisions(reader: Reader, id: int) -> list[Result]:
    return found([result for _, result in queries.revisions(reader, id)] or None)


@router.get("/api/shots/{id}/files")
def files(reader: Reader, id: int, revision: int | None = None) -> list[StoredFile]:
    """The raw records that the result was made from."""
    return found(queries.files_of(reader, id, revision) or None)


@router.get("/api/files/{id}", response_class=Response)
def file(reader: Reader, id: int) -> Response:
    """A raw record, byte for byte."""
    stored, content = found(queries.raw_file(reader, id))
    return attachment(stored.name, content)


@router.get("/api/refused")
def refused(reader: Reader, limit: Limit = 100, before: Before = None) -> FilePage:
    """Files and messages that gave no result, with their causes."""
    items = queries.refused(reader, limit + 1, before)
    return FilePage(items=items[:limit], next=items[limit - 1].id if len(items) > limit else None)


@router.get("/api/runs")
def runs(reader: Reader, filters: Filtered, limit: Limit = 50) -> RunList:
    """The runs that have a matching shot, newest first. Each is summed up over all its shots."""
    items = run_queries.latest(reader, filters, limit + 1)
    return RunList(items=items[:limit], truncated=len(items) > limit)


@router.get("/api/runs/{number}")
def run(reader: Reader, number: int) -> Run:
    return found(run_queries.one(reader, number))


@router.get("/api/setpoints")
def summary(reader: Reader, site: TheSite, filters: Filtered, by_run: bool = False) -> Summary:
    """Repeats grouped by sample and temperature, with failed and excluded shots left out."""
    points = queries.points(reader, filters, _MOST_SUMMARISED + 1)
    groups = set_points(points[:_MOST_SUMMARISED], by_run)
    references = {}
    for sample in {group.sample for group in groups}:
        described = site.config.described_as(sample)
        own = [each for each in groups if each.sample == sample]
        if rows := _reference_rows(described.reference if described else None, own):
            references[sample] = rows
    dots = list(filter(None, map(_dot, points[:_MOST_DRAWN])))
    return Summary(
        items=groups,
        shots=dots,
        references=references,
        truncated=len(points) > _MOST_SUMMARISED,
        remarks=list(map(set_point_text.remarks, groups)),
        wordings=list(map(_wording, groups)),
        thickness_note=thickness_note(groups),
    )


@router.get("/api/references")
def references(reader: Reader, site: TheSite, filters: Filtered) -> list[Comparison]:
    """The latest shots of reference samples, newest first."""
    points = reference_points(reader, site.config, filters, _MOST_SUMMARISED)
    return [Comparison.model_validate(point, from_attributes=True) for point in points if point.counts]


@router.get("/api/references/uncertainty")
def uncertainty_of_rigs(reader: Reader, site: TheSite, filters: Filtered) -> list[RigUncertainty]:
    """Each rig's own figure for `rig_uncertainty`, from the latest shots of reference samples."""
    return rig_uncertainties(reference_points(reader, site.config, filters, _MOST_SUMMARISED))


@router.get("/healthz")
async def health(site: TheSite) -> JSONResponse:
    """200 while the database and every watched folder work, and 503 otherwise."""
    report = site.status.health()
    return JSONResponse(report, 200 if report["status"] == "ok" else 503)


@router.get("/metrics", response_class=Response)
async def metrics(site: TheSite) -> Response:
    return Response(generate_latest(site.status.metrics.registry), media_type=CONTENT_TYPE_LATEST)
