"""A curve as a material for a finite-element program, in SI units with temperatures in kelvin."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flashd.core.protected_files import MATERIAL_TABLE
from flashd.core.version import VERSION
from flashd.series.curve import CurveRow
from flashd.series.curve_table import NoCurve

_LONGEST_NAME = 80  # of a label in Abaqus
_LONGEST_COMMENT = 200  # characters. Abaqus reads 256 of a line.
_MOST_ANSYS_TEMPERATURES = 100
_ON_AN_ANSYS_LINE = 6


def _figures(value: float | None) -> str:
    """Six figures, always with a decimal point."""
    return f"{value:#.6g}"


def _comments(rows: Sequence[CurveRow]) -> Iterator[str]:
    """In ASCII. The user's text is cut down to signs that none of the programs takes for a command."""
    first = rows[0]
    widest = max(
        (each.conductivity_expanded_uncertainty_w_m_k or 0.0) / (each.conductivity_w_m_k or 1.0) for each in rows
    )
    direction = "along the plane" if first.direction == "in_plane" else "through the thickness"
    lines = [
        f"{MATERIAL_TABLE} {VERSION}: {', '.join(filter(None, [first.sample, first.leg]))}",
        f"Measured {direction}. The conductivity's expanded uncertainty (k = 2) is up to {100 * widest:.1f} per cent.",
        "Units: K, W/(m K), kg/m3, J/(kg K). The model must use the same.",
        *first.notes,
    ]
    for line in lines:
        spelt = line.replace("°", "deg ").replace("%", " per cent")
        yield re.sub(r"[^A-Za-z0-9 .,:()/=+'_-]", "?", spelt)[:_LONGEST_COMMENT]


def _abaqus(rows: Sequence[CurveRow]) -> Iterator[str]:
    """Keywords for an input file. A label starts with a letter."""
    yield from (f"** {line}" for line in _comments(rows))
    name = re.sub(r"[^A-Za-z0-9]+", "_", rows[0].sample).strip("_")
    yield f"*MATERIAL, NAME={(name if name[:1].isalpha() else f'sample_{name}')[:_LONGEST_NAME]}"
    for keyword, key in (
        ("CONDUCTIVITY", "conductivity_w_m_k"),
        ("DENSITY", "density_kg_m3"),
        ("SPECIFIC HEAT", "specific_heat_j_kg_k"),
    ):
        yield f"*{keyword}"
        yield from (f"{_figures(getattr(row, key))}, {_figures(row.temperature_k)}" for row in rows)


def _ansys(rows: Sequence[CurveRow]) -> Iterator[str]:
    """Mechanical APDL commands for material number 1. A bare MPTEMP erases the table of temperatures."""
    if len(rows) > _MOST_ANSYS_TEMPERATURES:
        raise NoCurve(f"ANSYS takes {_MOST_ANSYS_TEMPERATURES} temperatures, not {len(rows)}. Give a larger step")
    yield from (f"! {line}" for line in _comments(rows))
    yield "MPTEMP"
    for command, key in (
        ("MPTEMP", "temperature_k"),
        ("MPDATA,KXX,1", "conductivity_w_m_k"),
        ("MPDATA,DENS,1", "density_kg_m3"),
        ("MPDATA,C,1", "specific_heat_j_kg_k"),
    ):
        for start in range(0, len(rows), _ON_AN_ANSYS_LINE):
            values = (_figures(getattr(row, key)) for row in rows[start : start + _ON_AN_ANSYS_LINE])
            yield f"{command},{start + 1},{','.join(values)}"


def _comsol(rows: Sequence[CurveRow]) -> Iterator[str]:
    """The spreadsheet data format, for an interpolation function with one argument and three functions."""
    yield from (f"% {line}" for line in _comments(rows))
    yield "% temperature conductivity density specific_heat"
    for row in rows:
        values = (row.temperature_k, row.conductivity_w_m_k, row.density_kg_m3, row.specific_heat_j_kg_k)
        yield " ".join(map(_figures, values))


class Program(NamedTuple):
    ending: str
    lines: Callable[[Sequence[CurveRow]], Iterator[str]]


PROGRAMS = {"abaqus": Program("inp", _abaqus), "ansys": Program("mac", _ansys), "comsol": Program("txt", _comsol)}


def material_table(program: str, curves: Sequence[Sequence[CurveRow]]) -> str:
    """The rows of one curve that have a conductivity, as text. Raises NoCurve if there is no such curve, or several."""
    if len(curves) > 1:
        raise NoCurve(f"a material table holds one curve, not {len(curves)}. Choose a sample, a run or a leg")
    rows = [each for each in curves[0] if each.conductivity_w_m_k]
    if not rows:
        raise NoCurve("a material table needs the conductivity. State the sample's `density` and `specific_heat`")
    return "".join(f"{line}\n" for line in PROGRAMS[program].lines(rows))
