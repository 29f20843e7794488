"""Tables for people: the units, the rounding and the U of the pages, and a column for each label."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from flashd.core import display
from flashd.core.result import Result
from flashd.core.units import ZERO_CELSIUS
from flashd.output.export import Table
from flashd.series import set_point_text
from flashd.series.setpoints import SetPoint

_Row = dict[str, Any]
_CELSIUS = "temperature (°C)"
_DIFFUSIVITY = ("diffusivity (mm²/s)", "U (mm²/s)")
_RESISTANCE = ("contact resistance (mm²K/W)", "U (mm²K/W)")
_CONDUCTIVITY = ("conductivity (W/m/K)", "U (W/m/K)")
_WHERE_THERE_IS_ONE = ("direction", *_RESISTANCE, *_CONDUCTIVITY)
_VALUES = (_CELSIUS, "direction", *_DIFFUSIVITY, *_RESISTANCE, *_CONDUCTIVITY)


def _as_shown(headings: Sequence[str], text: str) -> _Row:
    """A value ± U as two numbers that keep their figures."""
    numbers = [] if text == display.NOTHING else map(Decimal, text.split(" ± "))
    return dict(zip(headings, numbers, strict=False))


def _values(measured: Result | SetPoint, value: str, conductivity: str) -> _Row:
    kelvin = measured.temperature_k
    return {
        _CELSIUS: None if kelvin is None else Decimal(f"{kelvin - ZERO_CELSIUS:z.1f}"),
        "direction": display.along(measured.direction).strip() or None,
        **_as_shown(_DIFFUSIVITY if measured.unknown == "diffusivity" else _RESISTANCE, value),
        **_as_shown(_CONDUCTIVITY, conductivity),
    }


def _write(headings: Sequence[str], rows: Sequence[tuple[_Row, Mapping[str, str]]], table: Table) -> int:
    """Each row comes with its labels."""
    shown = [each for each in headings if each not in _WHERE_THERE_IS_ONE or any(row.get(each) for row, _ in rows)]
    keys = sorted({key for _, labels in rows for key in labels})
    table.writerows([[*shown, *(f"label {key}" if key in headings else key for key in keys)]])
    table.writerows([*map(row.get, shown), *map(labels.get, keys)] for row, labels in rows)
    return len(rows)


def write_short_shots(results: Iterable[Result], table: Table) -> int:
    rows = []
    for each in results:
        row = {"local time": each.acquired_at.astimezone().replace(tzinfo=None, microsecond=0), "sample": each.sample}
        row |= {"run": each.run_number, "shot": each.shot, "verdict": each.verdict, "left out": each.excluded}
        row |= {"why": ", ".join(map(display.words, display.concerns(each)))}
        rows.append((row | _values(each, display.value_text(each), display.conductivity(each)), each.labels))
    return _write(("local time", "sample", "run", "shot", *_VALUES, "verdict", "why", "left out"), rows, table)


def write_short_set_points(groups: Iterable[SetPoint], table: Table) -> int:
    rows = []
    for each in groups:
        row: _Row = {"sample": each.sample, "run": each.run_number, "shots": each.count, "left out": each.left_out}
        row |= {
            "remarks": "; ".join(filter(None, [each.leg, set_point_text.step(each), set_point_text.findings(each)]))
        }
        value = display.with_uncertainty(each.value, each.expanded_uncertainty, 1e6)
        rows.append((row | _values(each, value, set_point_text.conductivity(each)), each.labels))
    return _write(("sample", "run", "shots", "left out", *_VALUES, "remarks"), rows, table)
