"""flashd's own tables as a property: a curve, or exported set points. A spreadsheet may have saved them again."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping

from flashd.core.result import COVERAGE
from flashd.core.text import ungrouped
from flashd.core.units import DENSITY, DIFFUSIVITY, SPECIFIC_HEAT, Dimension

_Row = Mapping[str, str]
_BAND = "diffusivity_expanded_uncertainty_m2_s"
_OF_SET_POINTS = {"sample", "unknown", "temperature_k", "value", "combined_uncertainty"}
_COLUMNS = {DENSITY.name: ("density_kg_m3", "kg/m3"), SPECIFIC_HEAT.name: ("specific_heat_j_kg_k", "J/kg/K")}


def _number(row: _Row, heading: str) -> float:
    """Zero for an empty cell."""
    cell = (row.get(heading) or "0").strip() or "0"
    try:
        return float((ungrouped(cell) or cell).replace(",", "."))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} under `{heading}` is not a number") from None


def _diffusivity(value: float, uncertainty: float, thickness: float, of_thickness: float) -> list[str]:
    """The cells after the temperature. The thickness is taken out of the uncertainty, since a stack counts it."""
    from_thickness = 2 * of_thickness / thickness if thickness else 0.0
    rest = math.sqrt(max((uncertainty / value) ** 2 - from_thickness**2, 0.0))
    return [f"{value!r} m2/s", f"{100 * rest!r} %", f"{thickness!r} m", f"{of_thickness!r} m"]


def _of_curve(row: _Row, dimension: Dimension) -> list[str] | None:
    if dimension.name in _COLUMNS:
        heading, unit = _COLUMNS[dimension.name]
        return [f"{value!r} {unit}"] if (value := _number(row, heading)) else None
    if dimension != DIFFUSIVITY or not (value := _number(row, "diffusivity_m2_s")):
        return None
    standard = _number(row, _BAND) / COVERAGE
    return _diffusivity(value, standard, _number(row, "thickness_m"), _number(row, "thickness_uncertainty_m"))


def _of_set_point(row: _Row, dimension: Dimension) -> list[str] | None:
    if dimension != DIFFUSIVITY or row["unknown"] != "diffusivity" or not (value := _number(row, "value")):
        return None
    try:
        share = float(json.loads(row.get("budget") or "{}").get("thickness", 0.0))
    except (ValueError, TypeError, AttributeError):
        raise ValueError("its `budget` is not as flashd wrote it") from None
    # Only a single disc has that line in its budget.
    thickness = _number(row, "thickness_m") if share and row.get("direction") == "through" else 0.0
    return _diffusivity(value, _number(row, "combined_uncertainty"), thickness, share * thickness / 2)


def read_measured_rows(text: str, dimension: Dimension) -> list[list[str]] | None:
    """The rows with their units, or None if flashd did not write the table. Raises ValueError or csv.Error."""
    # Someone may have put a title above the headings.
    headings = re.search(r"(?im)^.{0,200}\btemperature_k\b", text)
    if headings is None:
        return None
    text = text[headings.start() :]
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.DictReader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    reader.fieldnames = [each.strip().lower() for each in reader.fieldnames or ()]
    is_curve = {"temperature_k", _BAND} <= set(reader.fieldnames)
    if not is_curve and not set(reader.fieldnames) >= _OF_SET_POINTS:
        return None
    rows = [row for row in reader if _number(row, "temperature_k")]
    if any(len({(row.get(key) or "").strip() for row in rows}) > 1 for key in ("sample", "direction", "run", "leg")):
        raise ValueError("it has several samples, runs or legs. Write one of them with `flashd curve`")
    cells_of = _of_curve if is_curve else _of_set_point
    found = [[f"{_number(row, 'temperature_k')!r} K", *cells] for row in rows if (cells := cells_of(row, dimension))]
    if not found:
        raise ValueError(f"it gives no {dimension.name}")
    return found
