"""Results in the units and precision that people read."""

import re
from datetime import datetime

from flashd.core.input_text import number
from flashd.core.result import COVERAGE, Result
from flashd.core.units import ZERO_CELSIUS

NOTHING = "–"
_FINEST = 1e-4  # of a value; an uncertainty below it earns no further figures
_EFFECT_UNITS = {
    "penetration_depth": (1e3, " mm"),
    "rear_absorption": (100.0, " %"),
    "detector_lag": (1e3, " ms"),
    "trigger_delay": (1e3, " ms"),
}


_WORDS = {
    "fit": "curve fit",
    "integral": "integral, no heat loss",
    "integral_loss": "integral with heat loss",
    "parker": "Parker",
    "clark_taylor": "Clark–Taylor",
    "cowan": "Cowan",
    "cowan_5": "Cowan at 5 half-times",
    "cowan_10": "Cowan at 10 half-times",
}


def words(name: str) -> str:
    """A method, model or code as an operator would say it."""
    return _WORDS.get(name) or name.replace("+", " with ").replace("_", " ")


def plain(message: str) -> str:
    """A message for a page or a report, without backticks.

    Methods get their display names, and settings keep theirs.
    """
    return re.sub(r"`([^`]*)`", lambda quoted: _WORDS.get(quoted[1], quoted[1]), message)


def _places(uncertainty: float) -> int:
    """The decimal places that leave it two figures. There are fewer than none from 100 up."""
    return 1 - int(f"{uncertainty:.1e}".partition("e")[2])


def _to_places(value: float, places: int) -> str:
    return f"{round(value, places):.{max(places, 0)}f}"


def to_match(value: float, uncertainty: float | None, scale: float = 1.0) -> str:
    """The value to the place of its uncertainty's second figure (GUM, 7.2.6); four figures where there is none."""
    if not uncertainty or not value:
        return number(value * scale, 4)
    return _to_places(value * scale, _places(scale * max(uncertainty, _FINEST * abs(value))))


def with_uncertainty(value: float | None, uncertainty: float | None = None, scale: float = 1.0) -> str:
    if value is None:
        return NOTHING
    if not uncertainty or not value:
        return to_match(value, None, scale)
    rounded = to_match(uncertainty, max(uncertainty, _FINEST * abs(value)), scale)
    return f"{to_match(value, uncertainty, scale)} ± {rounded}"


def per_cent(fraction: float) -> str:
    """A fraction in per cent, to two significant figures."""
    return f"{_to_places(100 * fraction, _places(max(100 * fraction, _FINEST)))} %"


def unit_of(unknown: str) -> str:
    """The unit in which the unknown is shown. Both are a millionth of the SI unit."""
    return "mm²/s" if unknown == "diffusivity" else "mm²K/W"


def along(direction: str) -> str:
    """The words that follow a unit to give the direction. Through the thickness there are none."""
    return " in-plane" if direction == "in_plane" else ""


def symbol_of(unknown: str) -> str:
    return "α" if unknown == "diffusivity" else "R"


def measured(result: Result) -> tuple[float | None, float | None, float | None]:
    """The unknown's value, its uncertainty from the record, and its combined uncertainty, in SI units."""
    if result.unknown == "diffusivity":
        return result.diffusivity_m2_s, result.uncertainty_m2_s, result.combined_uncertainty_m2_s
    return (
        result.contact_resistance_m2k_w,
        result.contact_resistance_uncertainty_m2k_w,
        result.contact_resistance_combined_uncertainty_m2k_w,
    )


def quantity(value: float | None, uncertainty: float | None, unknown: str, direction: str) -> str:
    if value is None:
        return "no value"
    return f"{with_uncertainty(value, uncertainty, 1e6)} {unit_of(unknown)}{along(direction)}"


def expanded(standard_uncertainty: float | None) -> float | None:
    return None if standard_uncertainty is None else COVERAGE * standard_uncertainty


def value_text(result: Result) -> str:
    """The value ± U, without its unit."""
    value, _, combined = measured(result)
    return with_uncertainty(value, expanded(combined), 1e6)


def value_with_unit(result: Result) -> str:
    """The value ± U with its unit, or "no value"."""
    value, _, combined = measured(result)
    return quantity(value, expanded(combined), result.unknown, result.direction)


def conductivity(result: Result) -> str:
    """The value ± U, in W/m/K."""
    standard = result.conductivity_uncertainty_w_m_k
    return with_uncertainty(result.conductivity_w_m_k, expanded(standard))


def marks(result: Result) -> list[str]:
    """The remarks that say that a shot is left out, here or in the vendor's software."""
    remarks = []
    if result.excluded is not None:
        remarks.append(f"(left out: {result.excluded})")
    if any(each.code == "left_out_by_vendor" for each in result.reasons):
        remarks.append("(left out by the vendor)")
    return remarks


def celsius(temperature: float | None) -> str:
    return NOTHING if temperature is None else f"{temperature - ZERO_CELSIUS:.0f} °C"


def concerns(result: Result) -> list[str]:
    """The codes that set the verdict."""
    return [found.code for found in result.reasons if found.severity != "note"]


def one_line(result: Result) -> str:
    where = "" if result.temperature_k is None else f" at {celsius(result.temperature_k)}"
    why = f" ({', '.join(concerns(result))})" if concerns(result) else ""
    return f"{result.shot}: {result.sample}{where}, {value_with_unit(result)}, {result.verdict}{why}"


def against(deviation: float | None, error: float | None) -> str:
    """A deviation from a reference, with its normalised error."""
    if deviation is None:
        return NOTHING
    if error is None:
        return f"{deviation:+.1%}"
    limits = ", out of limits" if abs(error) > 1 else ""
    return f"{deviation:+.1%} (En {error:+.1f}{limits})"


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"


def effect_unit(name: str) -> tuple[float, str]:
    """The factor from SI, and the unit with its leading space."""
    return _EFFECT_UNITS.get(name, (1.0, ""))


def estimate(result: Result, method: str) -> str:
    """A method's value ± U from the record alone, without its unit."""
    standard = result.estimate_uncertainties.get(method)
    return with_uncertainty(result.estimates[method], expanded(standard), 1e6)
