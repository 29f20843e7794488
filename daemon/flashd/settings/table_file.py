"""A property's table in a text file, as a spreadsheet in any language saves it."""

import csv
import logging
import re
from collections.abc import Iterator
from pathlib import Path

from flashd.core.text import ungrouped
from flashd.core.units import EXPANSIVITY, SPECIFIC_HEAT, TEMPERATURE, Dimension, unit_factor
from flashd.settings.table_numbers import DECIMAL_OR_THOUSAND, Cell, Row, unambiguous

_log = logging.getLogger(__name__)
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?"
# What a spreadsheet shows for a formula that failed, in any language: #DIV/0!, #NAME?, #WERT!, #NV, Err:502.
_FORMULA_ERROR = re.compile(r"#[^\s!?]+[!?]|#NV|#N/D|Err:\d+")


def _unit_in(heading: str, dimensions: tuple[Dimension, ...]) -> str | None:
    """The longest ending of `cp (J/kg/K)`, `density_kg_m3` or `T/°C` that is a unit."""
    endings = (heading[mark.end() :].replace("_", "/") for mark in re.finditer(r"^|[\s_/(\[]", heading))
    return next((unit for unit in endings if any(unit_factor(unit, each) for each in dimensions)), None)


def _columns(headings: list[str], dimensions: tuple[Dimension, ...]) -> list[tuple[int, str]]:
    """The temperature's column and the value's, each with its unit. One file may hold several properties."""
    found = []
    for kinds in ((TEMPERATURE,), dimensions):
        # The K that ends J/kg/K is not a temperature's.
        others = (SPECIFIC_HEAT, EXPANSIVITY) if kinds[0] == TEMPERATURE else ()
        own = [i for i, each in enumerate(headings) if _unit_in(each, kinds) and len(_unit_in(each, others) or "") < 3]
        if len(own) != 1:
            raise ValueError(f"just one heading must give a unit of {kinds[0].name}, as in {kinds[0].example!r}")
        found.append((own[0], _unit_in(headings[own[0]], kinds) or ""))
    return found


def _split(lines: list[str]) -> Iterator[list[str]]:
    last = next((line for line in reversed(lines) if "#" not in line), "")
    delimiter = next((mark for mark in ";\t|" if mark in last), None)
    if delimiter is None and "," in last and not re.fullmatch(rf"{_NUMBER}(\s+{_NUMBER})+", last):
        delimiter = ","
    if delimiter:
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (re.split(r"\s+(?![\[(])", line) for line in lines)


def _decimal_mark(rows: list[list[str]]) -> str | None:
    """The mark that the file's unmistakable decimals all use, if it has any."""
    numbers = [cell for row in rows for cell in row if re.fullmatch(_NUMBER, cell)]
    sure = [each for each in numbers if not DECIMAL_OR_THOUSAND.fullmatch(each)]
    marks = [mark for mark in ".," if any(mark in each for each in sure)]
    return marks[0] if len(marks) == 1 else None


def _first_of_numbers(rows: list[list[str]]) -> int:
    """The place of the first row of data. Its first column may be a label, such as the material's name."""
    is_number = [[bool(re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell)) for cell in row] for row in rows]
    places = [place for place, row in enumerate(is_number) if row[0]]
    places = places or [place for place, row in enumerate(is_number) if any(row)]
    if not places:
        raise ValueError("no row has a temperature and a value as plain numbers. Give the units in the headings")
    return places[0]


def _warn_left_out(path: Path, row: list[str], dimension: Dimension) -> None:
    _log.warning("%s: the row %r is left out of the %s", path, " ".join(row)[:40], dimension.name)


def read_rows(path: Path, text: str, dimensions: tuple[Dimension, ...]) -> list[list[str]]:
    """Each row's temperature and value, with their units. Raises ValueError or csv.Error for a faulty file."""
    lines = [line.strip() for line in text.split("\n") if re.search(r"\w", line)]
    rows = [[cell.strip().strip('"') for cell in row] for row in _split(lines)]
    for row in rows:
        if _FORMULA_ERROR.fullmatch(row[0]):
            _warn_left_out(path, row, dimensions[0])
    rows = [[ungrouped(cell) or cell for cell in row] for row in rows if not _FORMULA_ERROR.fullmatch(row[0])]
    first = _first_of_numbers(rows)
    if path.suffix.lower() == ".tbl" and len(dimensions) == 1:
        # PULsE's tables have no header, and are in kelvin and SI units.
        columns = [(0, "K"), (1, next(iter(dimensions[0].units)))]
    else:
        columns = _columns(rows[first - 1] if first else [], dimensions)
    headings = len(rows[first - 1]) if first else 0
    table = []
    for row in rows[first:]:
        if row[0].startswith("#"):
            continue
        # A delimiter at the end of a row makes one more cell, which is empty.
        most_cells = headings if row[-1] else headings + 1
        if len(row) <= max(columns)[0] or (headings and len(row) > most_cells > 1):
            raise ValueError(f"the row {' '.join(row)[:40]!r} does not match the headings")
        if any(_FORMULA_ERROR.fullmatch(row[column]) for column, _ in columns):
            _warn_left_out(path, row, dimensions[0])
        # A file of several properties may lack one of them at some temperatures.
        elif row[columns[1][0]].lower() not in ("", "-", "n/a", "na", "#n/a", "nan"):
            table.append(Row(*(Cell(row[column], unit) for column, unit in columns)))
    return [[str(cell) for cell in row] for row in unambiguous(table, dimensions, _decimal_mark(rows))]
