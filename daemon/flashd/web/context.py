"""What a request handler is given."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request
from sqlalchemy import Connection

from flashd.core.filters import Filters
from flashd.core.status import Status
from flashd.settings.config import Config
from flashd.store.database import Database
from flashd.store.typed_filters import as_meant
from flashd.web.editor import Editor

# Of one download or curve, which is worked out while the browser waits.
MOST_SHOTS, MOST_SAMPLES = 20_000, 20


@contextmanager
def refusing(kind: type[Exception]) -> Iterator[None]:
    """Answer such an error with its message, as a request that cannot be met."""
    try:
        yield
    except kind as error:
        raise HTTPException(422, str(error)) from None


@dataclass
class Site:
    config: Config
    database: Database
    status: Status
    editor: Editor | None


async def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


TheSite = Annotated[Site, Depends(_site)]


def _reader(site: TheSite) -> Iterator[Connection]:
    with site.database.reading() as connection:
        yield connection


# The connection goes back before the answer is sent, so that a slow browser holds none.
Reader = Annotated[Connection, Depends(_reader, scope="function")]
_Date = Annotated[str | None, Query(description="A date or a moment, as in 2026-03-31 or 2026-03-31T14:00Z.")]
_Temperature = Annotated[str | None, Query(description="In K, or with a unit, as in 400C.")]
_LONGEST_TYPED = 1000  # characters, which is several times the longest name that is stored


def typed_filters(reader: Connection, given: Mapping[str, str | None], labels: list[str] | None) -> Filters:
    """Filters as they are typed into a page, which shows °C and set points. Raises ValueError."""
    texts = {key: text for key, text in given.items() if text}
    for key, text in texts.items():
        if len(text) > _LONGEST_TYPED:
            raise ValueError(f"{key}: that is too long, with over {_LONGEST_TYPED} characters")
        if key.endswith("_temperature") and re.fullmatch(r"[-+−]?[\d.,]+\s*°?", text.strip()):
            texts[key] = f"{text} C"
    return as_meant(reader, Filters.parse(**texts, label=labels))


def _filters(
    reader: Reader,
    sample: Annotated[str | None, Query(description="A name, in which * is any text.")] = None,
    rig: str | None = None,
    verdict: Annotated[str | None, Query(description="pass, warn or fail.")] = None,
    since: _Date = None,
    until: _Date = None,
    min_temperature: _Temperature = None,
    max_temperature: _Temperature = None,
    direction: Annotated[str | None, Query(description="through or in_plane.")] = None,
    run: Annotated[str | None, Query(description="The run's number.")] = None,
    label: Annotated[list[str] | None, Query(description="KEY=VALUE. It may be repeated.")] = None,
    typed: Annotated[bool, Query(include_in_schema=False)] = False,
) -> Filters:
    """`typed` is for the pages' own requests and links, and no part of the API."""
    given = {
        "sample": sample,
        "rig": rig,
        "verdict": verdict,
        "since": since,
        "until": until,
        "min_temperature": min_temperature,
        "max_temperature": max_temperature,
        "direction": direction,
        "run": run,
    }
    with refusing(ValueError):
        return typed_filters(reader, given, label) if typed else Filters.parse(**given, label=label)


Filtered = Annotated[Filters, Depends(_filters)]
Before = Annotated[int | None, Query(ge=1, description="The `next` of the page before.")]
