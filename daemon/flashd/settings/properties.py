"""A material property: one value, or a table against temperature given in place or in a file."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from flashd.settings.base import beside_settings
from flashd.settings.yaml_file import load_yaml, read_small_text
from flashd.units import TEMPERATURE, Dimension, parse_quantity, unit_factor, write_quantity

_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|tbl|ya?ml)$", re.IGNORECASE)


@dataclass(frozen=True)
class Property:
    """With no `temperatures` (K, ascending), the one value holds at any temperature."""

    dimension: Dimension
    values: tuple[float, ...]
    temperatures: tuple[float, ...] = ()

    def covers(self, temperature: float | None) -> bool:
        if not self.temperatures:
            return True
        return temperature is not None and self.temperatures[0] <= temperature <= self.temperatures[-1]

    def at(self, temperature: float | None) -> float:
        """Straight between rows, and held at the nearer end beyond them: callers ask `covers` first."""
        if not self.temperatures or temperature is None:
            return self.values[0]
        return float(np.interp(temperature, self.temperatures, self.values))

    def written(self) -> str | list[list[str]]:
        values = [write_quantity(value, self.dimension) for value in self.values]
        rows = zip(self.temperatures, values, strict=False)
        return [[write_quantity(at, TEMPERATURE), value] for at, value in rows] or values[0]


def _unit_in(heading: str, dimensions: tuple[Dimension, ...]) -> str:
    """The longest ending of `cp (J/kg/K)`, `density_kg_m3` or `T/°C` that is a unit."""
    for mark in re.finditer(r"^|[\s_/(\[]", heading):
        unit = heading[mark.end() :].replace("_", "/")
        if any(unit_factor(unit, dimension) for dimension in dimensions):
            return unit.strip("()[] ") if unit.count("(") != unit.count(")") or "]" in unit else unit
    raise ValueError(f"the heading {heading[:40]!r} must give its unit, as in {dimensions[0].example!r}")


def _file_rows(path: Path, dimensions: tuple[Dimension, ...]) -> Iterator[tuple[str, str]]:
    lines = [line.strip() for line in read_small_text(path).split("\n") if re.search(r"\w", line)]
    delimiter = next((mark for mark in ";\t|" if lines and mark in lines[-1]), None)
    if delimiter is None and lines and not re.fullmatch(r"[\d,eE+-]+\s+[\d,eE+-]+", lines[-1]) and "," in lines[-1]:
        delimiter = ","
    rows = (
        csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        if delimiter
        else (re.split(r"\s+(?![\[(])", line) for line in lines)
    )
    # PULsE's tables have no header, and are in kelvin and SI units.
    pulse_table = path.suffix.lower() == ".tbl" and len(dimensions) == 1
    found: list[str] | None = ["K", next(iter(dimensions[0].units))] if pulse_table else None
    headings, started = ["", ""], False
    for cells in ([cell.strip().strip('"') for cell in row] for row in rows):
        if cells[0].startswith("#") and started:
            continue
        if not started and not re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cells[0], re.IGNORECASE):
            headings = cells if len([cell for cell in cells if cell]) > 1 else headings
            continue
        if len([cell for cell in cells if cell]) != 2:
            raise ValueError(f"the row {' '.join(cells)[:40]!r} must hold a temperature and one value")
        started, found = True, found or [_unit_in(headings[0], (TEMPERATURE,)), _unit_in(headings[1], dimensions)]
        yield f"{cells[0]} {found[0]}", f"{cells[1]} {found[1]}"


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
    if len(set(temperatures)) < len(rows) or any(kind is not kinds[0] for kind in kinds):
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
