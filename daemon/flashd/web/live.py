"""What the live page asks for, several times a second: the whole present state.

It holds no connection open between its requests, since a browser has only six for all its tabs.
"""

from typing import Any

from fastapi import APIRouter
from sqlalchemy.exc import SQLAlchemyError

from flashd.core import display
from flashd.core.budget import thickness_note
from flashd.core.input_text import duration
from flashd.core.result import Result
from flashd.series import set_point_text
from flashd.store import queries, run_queries
from flashd.web.advice import GIVE, for_the_page
from flashd.web.context import Reader, Site, TheSite

router = APIRouter(include_in_schema=False)
_RECENT = 12  # shots


def _card(result: Result) -> dict[str, Any]:
    value = display.measured(result)[0]
    findings = [for_the_page(each.message) for each in result.reasons if each.severity != "note"]
    return {
        **result.model_dump(
            mode="json", include={"id", "revision", "stage", "rig", "shot", "sample", "verdict", "window_s"}
        ),
        "when": display.local_time(result.acquired_at),
        "temperature": display.celsius(result.temperature_k),
        "symbol": display.symbol_of(result.unknown),
        "value": display.value_text(result) if value else "no value",
        "unit": display.unit_of(result.unknown) + display.along(result.direction) if value else "",
        "direction": result.direction,
        "is_left_out": result.excluded is not None,
        "t_inf": display.with_uncertainty(result.t_inf),
        "half_time": duration(result.half_time_s) if result.half_time_s else display.NOTHING,
        "messages": [*findings, *display.marks(result)],
        "codes": list(map(display.words, display.concerns(result))),
    }


def _stored(site: Site, seen: str) -> dict[str, Any] | None:
    """The latest results, whoever has stored or revised them. Only their mark, if that is the one `seen`."""
    try:
        with site.database.reading() as connection:
            mark = queries.change_mark(connection)
            if mark == seen:
                return {"mark": mark}
            recent = queries.latest_arrivals(connection, _RECENT)
    except SQLAlchemyError:
        return None
    return {"mark": mark, "recent": list(map(_card, recent)), "thickness_note": thickness_note(recent)}


@router.get("/live")
def state(site: TheSite, seen: str = "") -> dict[str, Any]:
    """`stored` is null while the database cannot be read."""
    # Before the database, so that a shot which has stopped streaming is found there.
    live = site.status.live()
    return {
        "trace": vars(live.trace) | {"points": live.trace.points.tolist()} if live.trace else None,
        "provisional": _card(live.provisional) if live.provisional else None,
        "refusal": for_the_page(live.refusal, GIVE) if live.refusal else None,
        "health": site.status.health(),
        "stored": _stored(site, seen),
    }


@router.get("/setpoint-of/{id}")
def set_point_of(reader: Reader, id: int) -> dict[str, Any]:
    """The set point that a shot has in its run, in words. It is the one that a rig's script is told of."""
    result = queries.one(reader, id)
    groups = run_queries.set_points_of(reader, result.run_number, {id}) if result else []
    if not groups:
        return {"headline": "", "progress": "", "tone": ""}
    (group,) = groups
    headline = f"{set_point_text.value_with_unit(group)}, from {group.count} shot{'s' if group.count > 1 else ''}"
    progress = set_point_text.progress(group)
    return {
        "headline": headline if group.count else "",
        "progress": f"{progress[0].upper()}{progress[1:]}." if progress else "",
        "tone": {0: "pass", None: "warn"}.get(group.shots_needed, "busy"),
    }


@router.get("/progress")
async def progress(site: TheSite) -> dict[str, Any]:
    """The progress of an edit, or else of the shots that await analysis. `work` is null while there is neither."""
    edit = site.editor.latest if site.editor else None
    backlog = site.status.backlog
    if edit and not edit.is_finished and not edit.is_preview:
        return {"work": {"title": edit.title, "done": edit.done, "total": edit.total}}
    if backlog:
        return {"work": {"title": "Analysing shots", "done": backlog.done, "total": backlog.total}}
    return {"work": None}
