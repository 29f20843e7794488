"""The live page's feed: the whole present state, pushed whenever it changes.

A browser that is slow, or was away, misses states and nothing else; nothing queues up for it.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from typing import Any

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from flashd.core import display
from flashd.core.budget import thickness_note
from flashd.core.input_text import duration
from flashd.core.result import Result
from flashd.core.status import Status
from flashd.series import set_point_text
from flashd.store import queries, run_queries
from flashd.web.context import Reader, Site, TheSite

router = APIRouter(include_in_schema=False)
_TICK, _HEARTBEAT = 0.1, 4.0  # seconds; the page takes three missed heartbeats for a lost connection


def _card(result: Result) -> dict[str, Any]:
    value = display.measured(result)[0]
    findings = [display.plain(each.message) for each in result.reasons if each.severity != "note"]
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


def snapshot(status: Status) -> dict[str, Any]:
    """Everything that the live page shows, as JSON."""
    live = status.live()
    return {
        "trace": vars(live.trace) | {"points": live.trace.points.tolist()} if live.trace else None,
        "provisional": _card(live.provisional) if live.provisional else None,
        "recent": [_card(result) for result in live.recent],
        "thickness_note": thickness_note(live.recent),
        "refusal": display.plain(live.refusal) if live.refusal else None,
        "health": status.health(),
    }


async def _states(site: Site) -> AsyncIterator[str]:
    yield "retry: 1000\n\n"
    version, sent_at = -1, 0.0
    while not site.closing.is_set():
        if site.status.version != version or time.monotonic() - sent_at > _HEARTBEAT:
            version = site.status.version
            sent_at = time.monotonic()
            yield f"data: {json.dumps(snapshot(site.status))}\n\n"
        await asyncio.sleep(_TICK)


@router.get("/events")
async def events(site: TheSite) -> StreamingResponse:
    return StreamingResponse(_states(site), media_type="text/event-stream", headers={"Cache-Control": "no-store"})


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
