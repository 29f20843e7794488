"""What people have said about a shot or a run, as rows for a page."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flashd.core.display import local_time
from flashd.core.input_text import input_row
from flashd.core.labels import LABEL
from flashd.measure.described_specimen import corrected_value, input_name
from flashd.measure.resolver import Stated
from flashd.settings.statement import CONFIGURED_SAMPLE, EXCLUDED, Standing, Statement, overlaid

_LONGEST = 200  # characters of a value, which may be a table
_WHAT = {EXCLUDED: "left out", CONFIGURED_SAMPLE: "described as", "layers": "layers, in all"}


class Row(NamedTuple):
    what: str
    value: str
    how: str
    when: str


def _row(statement: Statement) -> Row:
    what, value = input_row(input_name(statement.key), corrected_value(statement))
    if statement.key.startswith(LABEL) and not value:
        value = "taken off"
    how = statement.origin
    if statement.is_of_run:
        how = f"for the run's later files, {how}" if statement.is_for_later_shots else f"for the run, {how}"
    when = local_time(statement.stated_at) if statement.stated_at else ""
    return Row(_WHAT.get(statement.key, what), value[:_LONGEST], how, when)


def _rows(statements: Iterable[Statement]) -> list[Row]:
    return list(map(_row, statements))


def rows_of_shot(stated: Stated) -> list[Row]:
    return _rows(stated.corrected.values())


def rows_of_run(by_people: Sequence[Statement]) -> list[Row]:
    return _rows(overlaid(by_people).values())


def given_text(given: Standing) -> str:
    return ", ".join(f"{row.what} {row.value}" for row in _rows(given.values()))
