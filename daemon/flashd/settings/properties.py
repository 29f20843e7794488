"""A material property: one value, or a table against temperature given in place or in a file."""

import csv
import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from flashd.core.text import ungrouped
from flashd.core.units import (
    EXPANSIVITY,
    SPECIFIC_HEAT,
    TEMPERATURE,
    Dimension,
    parse_quantity,
    unit_factor,
    write_quantity,
)
from flashd.settings.base import beside_settings
from flashd.settings.yaml_file import load_yaml, read_small_text

_log = logging.getLogger(__name__)
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?"
_UNSURE = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or a thousand
# What a spreadsheet shows for a formula that failed, in any language: #DIV/0!, #NAME?, #WERT!, #NV, Err:502.
_FORMULA_ERROR = re.compile(r"#[^\s!?]+[!?]|#NV|#N/D|Err:\d+")
_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|tbl|ya?ml)$", re.IGNORECASE)


@dataclass(frozen=True)
class Property:
    """With no `temperatures` (K, ascending), the one value holds at any temperature.

    A built-in table has a `name` and a relative `uncertainty`.
    """

    dimension: Dimension
    values: tuple[float, ...]
    temperatures: tuple[float, ...] = ()
    name: str | None = None
    uncertainty: float | None = None

    def covers(self, temperature: float | None) -> bool:
        if not self.temperatures:
            return True
        return temperature is not None and self.temperatures[0] <= temperature <= self.temperatures[-1]

    def beyond(self, temperature: float) -> float:
        """How much more the value would change out to this temperature, at the table's mean slope."""
        distance = max(self.temperatures[0] - temperature, temperature - self.temperatures[-1], 0.0)
        return abs(self.values[-1] - self.values[0]) * distance / (self.temperatures[-1] - self.temperatures[0])

    def at(self, temperature: float | None) -> float:
        """The value in SI units, interpolated linearly.

        Beyond the table it is the nearer end's, so ask `covers` first.
        """
        if not self.temperatures or temperature is None:
            return self.values[0]
        return float(np.interp(temperature, self.temperatures, self.values))

    def written(self) -> str | list[list[str]]:
        if self.name:
            return self.name
        values = [write_quantity(value, self.dimension) for value in self.values]
        rows = zip(self.temperatures, values, strict=False)
        return [[write_quantity(at, TEMPERATURE), value] for at, value in rows] or values[0]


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


def _without_thousands(rows: list[list[str]]) -> list[list[str]]:
    """The rows without marks between thousands. `1,200` has one if the file's decimals use the other mark."""
    rows = [[ungrouped(cell) or cell for cell in row] for row in rows]
    numbers = [cell for row in rows for cell in row if re.fullmatch(_NUMBER, cell) and not _UNSURE.fullmatch(cell)]
    decimal_marks = [mark for mark in ".," if any(mark in each for each in numbers)]
    if len(decimal_marks) != 1:
        return rows
    thousands = "," if decimal_marks == ["."] else "."
    return [[cell.replace(thousands, "") if _UNSURE.fullmatch(cell) else cell for cell in row] for row in rows]


def _warn_left_out(path: Path, row: list[str], dimension: Dimension) -> None:
    _log.warning("%s: the row %r is left out of the %s", path, " ".join(row)[:40], dimension.name)


def _file_rows(path: Path, dimensions: tuple[Dimension, ...]) -> Iterator[list[str]]:
    lines = [line.strip() for line in read_small_text(path).split("\n") if re.search(r"\w", line)]
    rows = [[cell.strip().strip('"') for cell in row] for row in _split(lines)]
    for row in rows:
        if _FORMULA_ERROR.fullmatch(row[0]):
            _warn_left_out(path, row, dimensions[0])
    rows = _without_thousands([row for row in rows if not _FORMULA_ERROR.fullmatch(row[0])])
    first = next((i for i, row in enumerate(rows) if re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", row[0])), len(rows))
    if path.suffix.lower() == ".tbl" and len(dimensions) == 1:
        # PULsE's tables have no header, and are in kelvin and SI units.
        columns = [(0, "K"), (1, next(iter(dimensions[0].units)))]
    else:
        columns = _columns(rows[first - 1] if first else [], dimensions)
    headings = len(rows[first - 1]) if first else 0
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
            yield [f"{row[column]} {unit}" for column, unit in columns]


def _value(text: object, dimensions: tuple[Dimension, ...]) -> tuple[Dimension, float]:
    for dimension in dimensions[1:]:
        try:
            return dimension, parse_quantity(text, dimension)
        except ValueError:
            continue
    value = parse_quantity(text, dimensions[0])
    if value <= 0 <= dimensions[0].least:
        raise ValueError(f"a {dimensions[0].name} must be more than zero")
    return dimensions[0], value


def _table(given: Any, dimensions: tuple[Dimension, ...]) -> Property:
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if (
        not isinstance(pairs, list)
        or len(pairs) < 2
        or any(not isinstance(p, list | tuple) or len(p) != 2 for p in pairs)
    ):
        raise ValueError(f"a table needs two or more rows like `20 C: {dimensions[0].example}`")
    rows = sorted({(parse_quantity(at, TEMPERATURE), _value(value, dimensions)[1]) for at, value in pairs})
    kinds = [_value(value, dimensions)[0] for _, value in pairs]
    temperatures, values = zip(*rows, strict=True)
    if len(set(temperatures)) < len(rows) or any(kind != kinds[0] for kind in kinds):
        raise ValueError("a table takes one value for each temperature, all of one kind")
    return Property(kinds[0], values, temperatures)


def parse_property(given: Any, info: ValidationInfo, *dimensions: Dimension) -> Property:
    if isinstance(given, Mapping | list):
        return _table(given, dimensions)
    if not _TABLE_FILE.search(str(given)):
        dimension, value = _value(given, dimensions)
        return Property(dimension, (value,))
    path = beside_settings(given, info)
    try:
        return _table(
            load_yaml(path) if path.suffix.lower().startswith(".y") else list(_file_rows(path, dimensions)), dimensions
        )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path.name}: {str(error).removeprefix(f'{path}: ')}") from None
