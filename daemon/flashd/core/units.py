"""Quantities as people write them: `2mm`, `2 mm`, `2,0 mm`, `2e-3 m`."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from flashd.shot import Pulse

ZERO_CELSIUS = 273.15


class Dimension(NamedTuple):
    """Units with their SI factors, the SI unit first. Values outside `least` to `most` are taken for slips.

    Compare dimensions with `==`, since a worker process gets copies of them.
    """

    name: str
    example: str
    units: dict[str, float]
    least: float
    most: float


_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_SECONDS |= {"sec": 1.0, "second": 1.0, "seconds": 1.0, "msec": 1e-3, "usec": 1e-6}
_SECONDS |= {"millisecond": 1e-3, "milliseconds": 1e-3, "microsecond": 1e-6, "microseconds": 1e-6}
TIME = Dimension("time", "5 ms", _SECONDS | {"h": 3600.0}, -1e8, 1e8)
LENGTH = Dimension("length", "2 mm", {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}, 0, 0.5)
RATE = Dimension(
    "rate", "10 kHz", {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "S/s": 1.0, "kS/s": 1e3, "MS/s": 1e6}, 1e-3, 1e12
)
TEMPERATURE = Dimension("temperature", "400 C", {"K": 1.0, "C": 1.0, "degC": 1.0}, 0, 1e4)
DIFFUSIVITY = Dimension("diffusivity", "91.8 mm2/s", {"m2/s": 1.0, "cm2/s": 1e-4, "mm2/s": 1e-6}, 0, 1e-2)
DENSITY = Dimension("density", "2700 kg/m3", {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3}, 25, 3e4)
SPECIFIC_HEAT = Dimension("specific heat", "896 J/kg/K", {"J/kg/K": 1.0, "J/g/K": 1e3, "kJ/kg/K": 1e3}, 0.01, 2e4)
RESISTANCE = Dimension("contact resistance", "2e-5 m2K/W", {"m2K/W": 1.0, "cm2K/W": 1e-4, "mm2K/W": 1e-6}, 0, 10)
STRAIN = Dimension("expansion", "0.5 %", {"m/m": 1.0, "%": 1e-2, "mm/m": 1e-3, "ppm": 1e-6}, -0.2, 0.2)
EXPANSIVITY = Dimension("expansion coefficient", "4.5e-6 /K", {"/K": 1.0, "1/K": 1.0, "ppm/K": 1e-6}, -1e-3, 1e-3)
ENERGY = Dimension("pulse energy", "12 J", {"J": 1.0, "mJ": 1e-3}, 0, 1e5)
FRACTION = Dimension("fraction", "1 %", {"%": 1e-2}, 0, 1)

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?)\s*(.*)", re.IGNORECASE | re.DOTALL)


@lru_cache(maxsize=256)
def _plain(unit: str) -> str:
    """One spelling for `J/(kg·K)`, `J/kg/K` and `J/kgK`, for `µs` and `us`, for `mm²/s` and `mm^2/s`."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "")).lower().replace("μ", "u")
    above, slash, below = re.sub(r"[\s()\[\]^*·⋅.°]", "", unit).partition("/")
    return above + slash + below.replace("/", "")


def unit_factor(unit: str, dimension: Dimension) -> float | None:
    plain = _plain(unit)
    return next((factor for name, factor in dimension.units.items() if _plain(name) == plain), None)


def to_si(number: float, unit: str, dimension: Dimension) -> float:
    factor = unit_factor(unit, dimension)
    if factor is None:
        problem = f"{unit!r} is not a unit of {dimension.name}" if unit else f"a {dimension.name} needs its unit"
        raise ValueError(f"{problem}: write it like {dimension.example!r} ({', '.join(list(dimension.units)[:6])})")
    value = number * factor + (ZERO_CELSIUS if dimension == TEMPERATURE and _plain(unit) != "k" else 0.0)
    return float(f"{value:.15g}")


def parse_quantity(text: object, dimension: Dimension) -> float:
    """The value in SI units. `2,034` may be a decimal or a thousand: it is read only if just one is plausible."""
    written = str(text).strip().replace("−", "-")
    match = _QUANTITY.fullmatch(written) if len(written) < 100 else None
    if match is None:
        raise ValueError(f"{written[:100]!r} is not a {dimension.name}: write it like {dimension.example!r}")
    number, unit = match.groups()
    readings = [number.replace(",", ".")]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        readings.append(number.replace(",", ""))
    values = [to_si(float(reading), unit, dimension) for reading in readings]
    plausible = [value for value in values if dimension.least <= value <= dimension.most]
    if len(plausible) > 1:
        raise ValueError(f"{written!r} could mean {readings[0]} or {readings[1]}: write whichever you mean")
    if not plausible:
        raise ValueError(f"{written!r} is not a plausible {dimension.name}: check the number and its unit")
    return plausible[0]


def write_quantity(value: float, dimension: Dimension) -> str:
    return f"{value!r} {next(iter(dimension.units))}"


PULSE_FORMS = "instantaneous, rectangular:5ms, triangular:5ms,1ms (length, peak) or exponential:1ms"


def parse_pulse(text: str) -> Pulse | None:
    """A nominal pulse, or None if the text does not name a shape (it may then name a file)."""
    kind, _, rest = text.partition(":")
    kind = kind.strip().lower()
    wanted = {"instantaneous": 0, "rectangular": 1, "triangular": 2, "exponential": 1}.get(kind)
    if wanted is None:
        return None
    # A comma after a unit parts two times; one between digits is a decimal mark.
    times = [parse_quantity(each, TIME) for each in re.split(r"(?<=[^\d\s])\s*[,;]", rest) if each.strip()]
    if len(times) != wanted:
        raise ValueError(f"{text!r} is not a pulse: write {PULSE_FORMS}")
    if kind == "exponential":
        return Pulse("exponential", peak=times[0])
    if kind == "triangular":
        return Pulse("triangular", times[0], times[1])
    return Pulse("rectangular", times[0]) if times else Pulse()


def write_pulse(pulse: Pulse) -> str:
    times = {"rectangular": [pulse.duration], "triangular": [pulse.duration, pulse.peak], "exponential": [pulse.peak]}
    sizes = ",".join(f"{time * 1e3:.12g}ms" for time in times.get(pulse.kind, []))
    return f"{pulse.kind}:{sizes}" if sizes else pulse.kind
