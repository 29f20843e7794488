"""The routes through which the pages edit. They are the pages' own, and no part of the API. `Guard` admits to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from flashd.core import display
from flashd.core.input_text import change_text
from flashd.core.result import Result
from flashd.settings.config import Source
from flashd.settings.correction import Correction
from flashd.settings.sample import SampleSettings
from flashd.store import exclusion, queries
from flashd.web.api import found
from flashd.web.context import Reader, Site, TheSite
from flashd.web.editor import Busy, Edit, Editor
from flashd.web.guard import EDITS

router = APIRouter(prefix=EDITS, include_in_schema=False)
_MOST_SHOTS = 10_000  # in one edit; more are a job for `flashd reprocess`
_MOST_REFUSALS = 20  # that are listed
_Ids = Annotated[list[int], Field(min_length=1, max_length=_MOST_SHOTS)]
# As typed into a form. No setting that is given this way can name a file.
_Fields = dict[str, Annotated[str, Field(max_length=1000)]]


class _Request(BaseModel):
    ids: _Ids
    fields: _Fields = {}
    preview: bool = False

    @property
    def typed(self) -> dict[str, str]:
        return {key: text.strip() for key, text in self.fields.items() if text.strip()}


def _correction(typed: dict[str, str]) -> Correction:
    stated = {key: text for key, text in typed.items() if key != "name"}
    return Correction.typed(SampleSettings.parse(stated, "the form") if stated else None, typed.get("name"))


@contextmanager
def _editing(site: Site) -> Iterator[Editor]:
    if site.editor is None:
        raise HTTPException(403, "This server only shows the history.")
    try:
        yield site.editor
    except Busy:
        raise HTTPException(409, "Another edit is still being made. Try again when it has finished.") from None
    except ValueError as error:
        raise HTTPException(422, display.plain(str(error).removeprefix("the form: "))) from None


def _preview_row(before: Result, after: Result) -> dict[str, Any]:
    return {
        "shot": before.shot,
        "changes": ", ".join(map(change_text, after.changes_since(before))) or "no input changes",
        "old": {"value": display.value_with_unit(before), "verdict": before.verdict},
        "new": {"value": display.value_with_unit(after), "verdict": after.verdict},
    }


def _state(edit: Edit) -> dict[str, Any]:
    # First, since all else is final only if the edit had finished before that was read.
    is_finished = edit.is_finished
    return {
        **{key: getattr(edit, key) for key in ("id", "title", "done", "total", "changed", "failure")},
        "is_finished": is_finished,
        "previews": [_preview_row(*pair) for pair in edit.previews],
        "refusals": [f"{subject}: {display.plain(cause)}" for subject, cause in edit.refusals[:_MOST_REFUSALS]],
        "refused": len(edit.refusals),
    }


@router.post("/files/retry")
def retry(site: TheSite, request: _Request) -> dict[str, Any]:
    of_table = {key: text for key, text in request.typed.items() if key in Source.model_fields}
    of_sample = {key: text for key, text in request.typed.items() if key not in of_table}
    with _editing(site) as editor:
        return _state(editor.retry(request.ids, _correction(of_sample), Source.parse(of_table, "the form")))


@router.post("/shots/{action}")
def edit_shots(
    site: TheSite, reader: Reader, action: Literal["exclude", "include", "correct", "reset"], request: _Request
) -> dict[str, Any]:
    ids = list(dict.fromkeys(request.ids))
    typed = request.typed
    if absent := queries.without_result(reader, ids):
        raise HTTPException(404, f"There is no shot {absent[0]}, so nothing was changed.")
    if request.preview and action in ("exclude", "include"):
        raise HTTPException(422, "Only a correction has a preview.")
    with _editing(site) as editor:
        if action == "include":
            return _state(editor.exclude(ids, None))
        if action == "reset":
            return _state(editor.correct(ids, None, request.preview))
        if action == "exclude":
            if (why := exclusion.as_reason(typed.get("why"))) is None:
                raise ValueError("Give the reason, which the report will list.")
            return _state(editor.exclude(ids, why))
        if not typed:
            raise ValueError("Give a thickness or a name.")
        return _state(editor.correct(ids, _correction(typed), request.preview))


@router.get("/state/{id}")
async def state(site: TheSite, id: int) -> dict[str, Any]:
    edit = site.editor.latest if site.editor else None
    if edit is None or edit.id != id:
        raise HTTPException(404, "flashd no longer knows how this edit went. Reload the page to see.")
    return _state(edit)


@router.get("/run/{id}")
def run_of(reader: Reader, id: int) -> dict[str, Any]:
    """The ids of the shots in this one's run, this one first. The list is empty if they are too many for one edit."""
    shots = queries.of_same_run(reader, found(queries.one(reader, id)), _MOST_SHOTS + 1)
    days = dict.fromkeys(display.local_time(when)[:10] for _, when in (shots[0], shots[-1]))
    ids = sorted((each for each, _ in shots), key=lambda each: each != id)
    return {"ids": ids if len(ids) <= _MOST_SHOTS else [], "days": " to ".join(days)}
