"""The routes through which the pages edit. They are the pages' own, and no part of the API. `Guard` admits to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from flashd.core import display
from flashd.core.input_text import change_text, input_row
from flashd.core.labels import LABEL, as_key, parse_labels
from flashd.core.result import Result
from flashd.settings.config import Source
from flashd.settings.correction import LAYOUT_KEYS, Correction
from flashd.settings.sample import SampleSettings
from flashd.store import exclusion, queries, runs
from flashd.web.advice import FIELDS, for_the_page
from flashd.web.context import Reader, Site, TheSite
from flashd.web.editor import Busy, Chosen, Edit, Editor, Preview
from flashd.web.guard import EDITS

router = APIRouter(prefix=EDITS, include_in_schema=False)
_MOST_SHOTS = 10_000  # in one edit; more are a job for `flashd reprocess`
_MOST_REFUSALS = 20  # that are listed
_Ids = Annotated[list[int], Field(max_length=_MOST_SHOTS)]
_ShotAction = Literal["exclude", "include", "label", "correct", "reset"]
_TICK_BOXES = ("describe", "later")
_PREVIEWED_INPUTS = ("thickness_m", "temperature_k", "pulse")  # of a shot that has no result yet
# As typed into a form. No setting that is given this way can name a file.
_Fields = dict[str, Annotated[str, Field(max_length=2000)]]


class _Request(BaseModel):
    """`ids` are those of shots or of refused records. A `run` stands in place of the shots'."""

    ids: _Ids = []
    run: Annotated[int, Field(ge=1)] | None = None
    fields: _Fields = {}
    preview: bool = False

    @property
    def typed(self) -> dict[str, str]:
        return {key: text.strip() for key, text in self.fields.items() if text.strip()}


def _correction(typed: dict[str, str]) -> Correction:
    of_table = {key: text for key, text in typed.items() if key in LAYOUT_KEYS}
    of_sample = {key: text for key, text in typed.items() if key not in (*of_table, "name", *_TICK_BOXES)}
    sample = SampleSettings.parse(of_sample, "the form") if of_sample else None
    return Correction.typed(sample, typed.get("name"), Source.parse(of_table, "the form"), "describe" in typed)


def _labels(fields: dict[str, str]) -> dict[str, str]:
    """The labels that the form has changed. It has each as `label KEY`, and any new one as `key` and `value`."""
    given = {key.removeprefix(LABEL): text for key, text in fields.items() if key.startswith(LABEL)}
    if fields.get("key", "").strip() or fields.get("value", "").strip():
        given[fields.get("key", "")] = fields.get("value", "")
    if not given:
        raise ValueError("Change a label, or give a new one.")
    return dict.fromkeys(map(as_key, given), "") | parse_labels(given)


def _in_the_form(message: str) -> str:
    """A message for the dialog, in which the fields are at hand. One about a setting begins with its key."""
    key, colon, rest = message.removeprefix("the form: ").partition(": ")
    return for_the_page(f"{FIELDS.get(key, key)}{colon}{rest}", button="")


@contextmanager
def _editing(site: Site) -> Iterator[Editor]:
    if site.editor is None:
        raise HTTPException(403, "This server only shows the history.")
    try:
        yield site.editor
    except Busy:
        raise HTTPException(409, "Another edit is still being made. Try again when it has finished.") from None
    except ValueError as error:
        raise HTTPException(422, _in_the_form(str(error))) from None


def _outcome(result: Result | None, otherwise: str) -> dict[str, str]:
    if result is None:
        return {"value": otherwise, "verdict": ""}
    return {"value": display.value_with_unit(result), "verdict": result.verdict}


def _preview_row(preview: Preview) -> dict[str, Any]:
    source, before, after, refusal = preview
    if after is None:
        changes = f"It would be refused: {_in_the_form(refusal or '')}"
    elif before is None:
        given = [input_row(name, used.value) for name, used in after.inputs.items() if name in _PREVIEWED_INPUTS]
        changes = ", ".join(map(" ".join, [("sample", after.sample), *given]))
    else:
        changes = ", ".join(map(change_text, after.changes_since(before))) or "no input changes"
    known = after or before
    return {
        "shot": known.shot if known else source,
        "changes": changes,
        "old": _outcome(before, "refused"),
        "new": _outcome(after, "refused"),
    }


def _links(changed: list[Result]) -> list[tuple[str, str]]:
    """The text and the address of a link to each of these shots, and to their runs."""
    runs_changed = {f"run {each.run_number} ({each.sample})": f"/runs/{each.run_number}" for each in changed}
    return [*((f"shot {each.shot}", f"/shots/{each.id}") for each in changed), *runs_changed.items()]


def _state(edit: Edit) -> dict[str, Any]:
    # First, since all else is final only if the edit had finished before that was read.
    is_finished = edit.is_finished
    counts = ("done", "total", "changed", "affected", "kinds_not_shown")
    return {
        **{key: getattr(edit, key) for key in ("id", "title", "failure", "is_stored", *counts)},
        "is_finished": is_finished,
        "links": _links(edit.first_changed),
        "previews": list(map(_preview_row, edit.previews)),
        "refusals": [f"{subject}: {_in_the_form(cause)}" for subject, cause in edit.refusals[:_MOST_REFUSALS]],
        "refused": len(edit.refusals),
    }


@router.post("/files/{action}")
def edit_files(site: TheSite, action: Literal["retry", "dismiss", "reset"], request: _Request) -> dict[str, Any]:
    typed = request.typed
    with _editing(site) as editor:
        if not request.ids:
            raise ValueError("Choose a file.")
        if action == "retry":
            return _state(editor.retry(request.ids, _correction(typed), "later" in typed, request.preview))
        if request.preview:
            raise ValueError("Only a correction has a preview.")
        return _state(editor.dismiss(request.ids) if action == "dismiss" else editor.forget_given(request.ids))


def _chosen(reader: Reader, request: _Request) -> Chosen:
    if (request.run is None) != bool(request.ids):
        raise HTTPException(422, "Choose either shots or a run.")
    if request.run and not runs.shots_in(reader, request.run):
        raise HTTPException(404, f"There is no run {request.run}, so nothing was changed.")
    ids = list(dict.fromkeys(request.ids))
    if absent := queries.without_result(reader, ids):
        raise HTTPException(404, f"There is no shot {absent[0]}, so nothing was changed.")
    return Chosen(ids, request.run)


@router.post("/shots/{action}")
def edit_shots(site: TheSite, reader: Reader, action: _ShotAction, request: _Request) -> dict[str, Any]:
    chosen = _chosen(reader, request)
    typed = request.typed
    if request.preview and action not in ("correct", "reset"):
        raise HTTPException(422, "Only a correction has a preview.")
    with _editing(site) as editor:
        if action == "include":
            return _state(editor.exclude(chosen, None))
        if action == "exclude":
            if (why := exclusion.as_reason(typed.get("why"))) is None:
                raise ValueError("Give the reason, which the report will list.")
            return _state(editor.exclude(chosen, why))
        if action == "label":
            return _state(editor.label(chosen, _labels(request.fields)))
        if action == "reset":
            return _state(editor.correct(chosen, None, request.preview))
        if (correction := _correction(typed)).is_empty:
            raise ValueError("Give a thickness or a name, or another value.")
        return _state(editor.correct(chosen, correction, request.preview))


@router.post("/runs/{answer}")
def confirm(
    site: TheSite, reader: Reader, answer: Literal["confirm", "next-specimen"], request: _Request
) -> dict[str, Any]:
    with _editing(site) as editor:
        if (run := _chosen(reader, request).run) is None or request.preview:
            raise ValueError("This is said of a run, and has no preview.")
        return _state(editor.confirm(run, answer == "next-specimen"))


@router.get("/state/{id}")
async def state(site: TheSite, id: int) -> dict[str, Any]:
    edit = site.editor.latest if site.editor else None
    if edit is None or edit.id != id:
        raise HTTPException(404, "flashd no longer knows how this edit went. Reload the page to see.")
    return _state(edit)
