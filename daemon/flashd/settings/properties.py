"""A material property: one value, or a table against temperature given in place or in a file."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationInfo

from flashd.core.height import SAME_TEMPERATURE
from flashd.core.units import (
    DIFFUSIVITY,
    FRACTION,
    LENGTH,
    TEMPERATURE,
    Dimension,
    parse_quantity,
    write_quantity,
)
from flashd.settings.base import beside_settings
from flashd.settings.measured_table import read_measured_rows
from flashd.settings.table_file import read_rows
from flashd.settings.yaml_file import load_yaml, read_small_text

_TABLE_FILE = re.compile(r"\.(csv|tsv|txt|tbl|ya?ml)$", re.IGNORECASE)


class Measured(NamedTuple):
    """How well a row of a table is known.

    `uncertainty` is relative and standard, and lacks what comes from the thickness of the disc that was measured.
    That `thickness` and its standard uncertainty are in m, and are zero if the table does not give them.
    """

    uncertainty: float
    thickness: float
    thickness_uncertainty: float

    @property
    def with_thickness(self) -> float:
        """The whole relative uncertainty. α goes as the square of the thickness."""
        return math.hypot(self.uncertainty, 2 * self.thickness_uncertainty / (self.thickness or math.inf))


@dataclass(frozen=True)
class Property:
    """With no `temperatures` (K, ascending), the one value holds at any temperature.

    A built-in table has a `name` and a relative `uncertainty`. A measured one has a `Measured` for each row.
    """

    dimension: Dimension
    values: tuple[float, ...]
    temperatures: tuple[float, ...] = ()
    name: str | None = None
    uncertainty: float | None = None
    measured: tuple[Measured, ...] = ()

    def covers(self, temperature: float | None) -> bool:
        if not self.temperatures:
            return True
        return temperature is not None and self.temperatures[0] <= temperature <= self.temperatures[-1]

    def near(self, temperature: float | None) -> float | None:
        """The value, or None beyond the table. Its slope is kept up for as far as counts as one temperature."""
        if self.covers(temperature):
            return self.at(temperature)
        if temperature is None:
            return None
        end = min(max(temperature, self.temperatures[0]), self.temperatures[-1])
        if abs(temperature - end) > SAME_TEMPERATURE * temperature:
            return None
        return 2 * self.at(end) - self.at(2 * end - temperature)

    def measured_at(self, temperature: float | None) -> Measured | None:
        if not self.measured or temperature is None:
            return None
        columns = zip(*self.measured, strict=True)
        return Measured(*(float(np.interp(temperature, self.temperatures, each)) for each in columns))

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
        rows = [[write_quantity(at, TEMPERATURE), value] for at, value in zip(self.temperatures, values, strict=False)]
        for row, (uncertainty, *lengths) in zip(rows, self.measured, strict=False):
            row += [f"{100 * uncertainty:.15g} %", *(write_quantity(each, LENGTH) for each in lengths)]
        return rows or values[0]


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


def _measured(cells: Sequence[object]) -> Measured:
    return Measured(parse_quantity(cells[0], FRACTION), *(parse_quantity(each, LENGTH) for each in cells[1:]))


def _table(given: Any, dimensions: tuple[Dimension, ...]) -> Property:
    """A row has a temperature and a value. Of a measured diffusivity it goes on with the fields of `Measured`."""
    rows = list(given.items()) if isinstance(given, Mapping) else given
    widths = {len(row) if isinstance(row, list | tuple) else 0 for row in rows} if isinstance(rows, list) else set()
    is_measured = widths == {2 + len(Measured._fields)} and dimensions == (DIFFUSIVITY,)
    if (widths != {2} and not is_measured) or len(rows) < 2:
        raise ValueError(f"a table needs two or more rows like `20 C: {dimensions[0].example}`")
    kelvin = [parse_quantity(row[0], TEMPERATURE) for row in rows]
    kinds, numbers = zip(*(_value(row[1], dimensions) for row in rows), strict=True)
    by_kelvin = dict(zip(kelvin, rows, strict=True))
    points = sorted(set(zip(kelvin, numbers, strict=True)))
    temperatures, values = zip(*points, strict=True)
    if len(by_kelvin) < len(points) or any(kind != kinds[0] for kind in kinds):
        raise ValueError("a table takes one value for each temperature, all of one kind")
    measured = tuple(_measured(by_kelvin[each][2:]) for each in temperatures) if is_measured else ()
    return Property(kinds[0], values, temperatures, measured=measured)


def _rows_in(path: Path, dimensions: tuple[Dimension, ...]) -> Any:
    if path.suffix.lower().startswith(".y"):
        return load_yaml(path)
    text = read_small_text(path)
    return read_measured_rows(text, dimensions[0]) or read_rows(path, text, dimensions)


def parse_property(given: Any, info: ValidationInfo, *dimensions: Dimension) -> Property:
    if isinstance(given, Mapping | list):
        return _table(given, dimensions)
    if not _TABLE_FILE.search(str(given)):
        dimension, value = _value(given, dimensions)
        return Property(dimension, (value,))
    path = beside_settings(given, info)
    try:
        return _table(_rows_in(path, dimensions), dimensions)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path.name}: {str(error).removeprefix(f'{path}: ')}") from None
