"""A material property: one value, or a table against temperature given in place or in a file."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from flashd.core.units import (
    TEMPERATURE,
    Dimension,
    parse_quantity,
    write_quantity,
)
from flashd.settings.base import beside_settings
from flashd.settings.table_file import read_rows
from flashd.settings.yaml_file import load_yaml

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
            load_yaml(path) if path.suffix.lower().startswith(".y") else read_rows(path, dimensions), dimensions
        )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path.name}: {str(error).removeprefix(f'{path}: ')}") from None
