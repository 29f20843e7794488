"""Whether `1.020` or `1,020` in a property's table is a decimal or a thousand."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from flashd.core.units import SPECIFIC_HEAT, TEMPERATURE, Dimension, parse_quantity

DECIMAL_OR_THOUSAND = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CRYOGENIC = 200.0  # K; below it a property may change by orders of magnitude from one row to the next
_LARGEST_STEP = 10.0  # the factor between neighbouring rows above that. The two readings are a factor 1000 apart.
_LEAST_SPECIFIC_HEAT = 50.0  # J/kg/K, above _CRYOGENIC: half of uranium's, which is the lowest of any solid


class Cell(NamedTuple):
    number: str
    unit: str

    def __str__(self) -> str:
        return f"{self.number} {self.unit}"

    @property
    def is_unsure(self) -> bool:
        return bool(DECIMAL_OR_THOUSAND.fullmatch(self.number))

    def read(self, thousands: str) -> "Cell":
        """The cell with nothing left in doubt, given the mark between thousands. That may be empty."""
        if not self.is_unsure:
            return self
        return Cell(self.number.replace(thousands, "").replace(",", "."), self.unit)


class Row(NamedTuple):
    temperature: Cell
    value: Cell


Table = tuple[Row, ...]


def _read(table: list[Row], thousands: str) -> Table:
    return tuple(Row(row.temperature.read(thousands), row.value.read(thousands)) for row in table)


def _in_si(cell: Cell, dimensions: tuple[Dimension, ...]) -> float | None:
    """None for a value that no material has."""
    for dimension in dimensions:
        with suppress(ValueError):
            return parse_quantity(cell, dimension)
    return None


def _points(reading: Table, dimensions: tuple[Dimension, ...]) -> list[tuple[float, float]] | None:
    """Each row's temperature and value in SI units, or None if any is outside the plausible range."""
    points = []
    for row in reading:
        kelvin = _in_si(row.temperature, (TEMPERATURE,))
        value = _in_si(row.value, dimensions)
        if kelvin is None or value is None:
            return None
        if dimensions[0] == SPECIFIC_HEAT and kelvin > _CRYOGENIC and value < _LEAST_SPECIFIC_HEAT:
            return None
        points.append((kelvin, value))
    return points


def _suits_neighbours(table: list[Row], points: list[tuple[float, float]]) -> bool:
    """Whether each value that was in doubt is of the same order as any sure one beside it."""
    for (row, (kelvin, value)), (other_row, (other_kelvin, other)) in pairwise(zip(table, points, strict=True)):
        is_telling = row.value.is_unsure != other_row.value.is_unsure and min(kelvin, other_kelvin) > _CRYOGENIC
        if is_telling and value and other and not 1 / _LARGEST_STEP <= abs(value / other) <= _LARGEST_STEP:
            return False
    return True


def _is_in_order(points: list[tuple[float, float]]) -> bool:
    return points in (sorted(points), sorted(points, reverse=True))


def _ambiguity(number: str) -> ValueError:
    meanings = f"{number.replace(',', '.')} or {re.sub('[.,]', '', number)}"
    return ValueError(f"{number!r} is ambiguous, since it could mean {meanings}. Write it with more or fewer decimals")


def unambiguous(table: list[Row], dimensions: tuple[Dimension, ...], decimal_mark: str | None) -> Table:
    """The table with every number in one sure form. Raises ValueError if nothing says how to read one.

    A `decimal_mark` that the file shows elsewhere decides, unless it makes a value implausible. Without one the
    plausible range decides, and then the neighbours do.
    """
    unsure = [cell.number for row in table for cell in row if cell.is_unsure]
    as_decimals = _read(table, "")
    readings = {_read(table, mark) for mark in ("", ".", ",")}
    plausible = {each: points for each in readings if (points := _points(each, dimensions))}
    if decimal_mark or not plausible:
        as_shown = _read(table, {".": ",", ",": ".", None: ""}[decimal_mark])
        for row, shown in zip(table, as_shown, strict=True):
            if row.value.is_unsure and not _points((shown,), dimensions):
                raise _ambiguity(row.value.number)
        # Whatever else is wrong with the table is told when it is parsed.
        return as_shown
    if len(plausible) == 1:
        return next(iter(plausible))
    suiting = [each for each, points in plausible.items() if _suits_neighbours(table, points)]
    suiting = [each for each in suiting if _is_in_order(plausible[each])] or suiting
    if len(suiting) == 1:
        return suiting[0]
    # With nothing against it, a point in a value is a decimal point.
    is_temperature_sure = not any(row.temperature.is_unsure for row in table)
    if as_decimals in suiting and is_temperature_sure and not any("," in number for number in unsure):
        return as_decimals
    raise _ambiguity(unsure[0])
