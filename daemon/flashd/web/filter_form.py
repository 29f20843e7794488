"""The form of filters above a list, and the links that keep what it says."""

import re
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlencode

from fastapi import Depends, Request

from flashd.core.filters import Filters
from flashd.store import queries
from flashd.web.advice import for_the_page
from flashd.web.context import Reader, typed_filters

_LABELS = {
    "sample": "Sample",
    "rig": "Rig",
    "run": "Run",
    "label": "Label",
    "since": "From",
    "until": "To",
    "min_temperature": "Coolest",
    "max_temperature": "Hottest",
    "verdict": "Verdict",
    "direction": "Direction",
}


@dataclass(frozen=True)
class FilterForm:
    """`given` is what was typed. If that is no filter, `filters` is None and `problem` says why."""

    pairs: list[tuple[str, str]]
    suggestions: dict[str, list[str]]
    filters: Filters | None
    problem: str = ""

    labels = _LABELS

    @property
    def given(self) -> dict[str, str]:
        return dict(self.pairs)

    @property
    def given_labels(self) -> list[str]:
        return [value for key, value in self.pairs if key == "label"]

    def is_a_day(self, key: str) -> bool:
        return bool(re.fullmatch(r"(\d{4}-\d\d-\d\d)?", self.given.get(key, "")))

    @property
    def query(self) -> str:
        """For a link to a page."""
        return urlencode(self.pairs)

    @property
    def api_query(self) -> str:
        """For a link to the API, which is to read the filters as the page does."""
        return urlencode([*self.pairs, ("typed", "true")]) if self.pairs else ""


def _form(request: Request, reader: Reader) -> FilterForm:
    pairs = [(key, value) for key, value in request.query_params.multi_items() if value.strip()]
    pairs = [(key, value) for key, value in pairs if key in (*_LABELS, "by_run")]
    given = {key: value for key, value in pairs if key not in ("label", "by_run")}
    labels = [value for key, value in pairs if key == "label"]
    suggestions = dict(queries.recent_names(reader))
    try:
        return FilterForm(pairs, suggestions, typed_filters(reader, given, labels))
    except ValueError as error:
        key, _, problem = str(error).partition(": ")
        return FilterForm(pairs, suggestions, None, f"{_LABELS.get(key, key)}: {for_the_page(problem, '')}.")


TheForm = Annotated[FilterForm, Depends(_form)]
