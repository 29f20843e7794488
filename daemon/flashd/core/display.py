"""Results in the units and precision that people read."""

import math
import re
from datetime import datetime

from flashd.core.input_text import duration
from flashd.core.result import EffectResult, Result
from flashd.core.units import ZERO_CELSIUS

NOTHING = "–"
_WORTH_SHOWING = 0.2  # the chance of an effect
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
    """For a page or a report. Methods go by their words; a setting keeps the spelling in which it has to be typed."""
    return re.sub(r"`([^`]*)`", lambda quoted: _WORDS.get(quoted[1], quoted[1]), message)


def with_uncertainty(value: float | None, uncertainty: float | None = None, scale: float = 1.0) -> str:
    """The uncertainty to two figures and the value to match; four figures where there is none."""
    if value is None:
        return NOTHING
    if not uncertainty or not value:
        return f"{value * scale:.4g}"
    value, uncertainty = value * scale, uncertainty * scale
    places = max(0, 1 - math.floor(math.log10(1.005 * max(uncertainty, 1e-4 * abs(value)))))
    return f"{value:.{places}f} ± {uncertainty:.{places}f}"


def unit_of(unknown: str) -> str:
    """Both unknowns are shown a million times their SI value."""
    return "mm²/s" if unknown == "diffusivity" else "mm²K/W"


def along(direction: str) -> str:
    """What follows a unit. Through the thickness goes without saying."""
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


def two_figures(uncertainty: float | None) -> str:
    """In the unknown's unit."""
    return with_uncertainty(uncertainty, uncertainty, 1e6).rpartition(" ")[2]


def expanded(uncertainty: float | None, coverage_factor: float | None) -> str:
    """In the unknown's unit, with its k."""
    return NOTHING if uncertainty is None else f"{two_figures(uncertainty)} (k = {coverage_factor:.1f})"


def headline(result: Result) -> str:
    return quantity(*measured(result)[:2], result.unknown, result.direction)


def marks(result: Result) -> list[str]:
    by_vendor = any(each.code == "left_out_by_vendor" for each in result.reasons)
    return [f"(left out: {result.excluded})"] * (result.excluded is not None) + ["(left out by the vendor)"] * by_vendor


def celsius(temperature: float | None) -> str:
    return NOTHING if temperature is None else f"{temperature - ZERO_CELSIUS:.0f} °C"


def concerns(result: Result) -> list[str]:
    """The codes that set the verdict."""
    return [found.code for found in result.reasons if found.severity != "note"]


def one_line(result: Result) -> str:
    where = "" if result.temperature_k is None else f" at {celsius(result.temperature_k)}"
    why = f" ({', '.join(concerns(result))})" if concerns(result) else ""
    return f"{result.shot}: {result.sample}{where}, {headline(result)}, {result.verdict}{why}"


def against(deviation: float | None, error: float | None) -> str:
    """A deviation from a reference, with its normalised error."""
    if deviation is None:
        return NOTHING
    return f"{deviation:+.1%}" + ("" if error is None else f" (En {error:+.1f}{', out of limits' * (abs(error) > 1)})")


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"


def effect_unit(name: str) -> tuple[float, str]:
    """The factor from SI, and the unit with its leading space."""
    return _EFFECT_UNITS.get(name, (1.0, ""))


def _effect(name: str, effect: EffectResult) -> str | None:
    if effect.probability < _WORTH_SHOWING:
        return None
    scale, unit = effect_unit(name)
    chance = f"{effect.probability:.0%} likely" if effect.uncertainty else "as stated"
    return f"{with_uncertainty(effect.value, effect.uncertainty, scale)}{unit} ({chance})"


def facts(result: Result) -> list[tuple[str, str]]:
    """What a person wants to know of a result beside its headline, as labels and values."""
    value, _, combined = measured(result)
    check, window = result.check, result.window_s
    shares = ", ".join(f"{name.replace('_', ' ')} {share:.2%}" for name, share in result.budget.items())
    conductivity = with_uncertainty(result.conductivity_w_m_k, result.conductivity_uncertainty_w_m_k)
    rows = {
        "Combined uncertainty": value
        and f"{with_uncertainty(value, combined, 1e6)} {unit_of(result.unknown)} ({shares})",
        "Conductivity": result.conductivity_w_m_k and f"{conductivity} W/m/K",
        "Through the plane": result.through_diffusivity_m2_s
        and f"{with_uncertainty(result.through_diffusivity_m2_s, result.through_uncertainty_m2_s, 1e6)} mm²/s",
        "Effective temperature": result.effective_temperature_k and celsius(result.effective_temperature_k),
        "To the reference": result.reference and against(result.reference.deviation, result.reference.normalised_error),
        "Left out of means": result.excluded,
        "Method": result.method and f"{words(result.method)}; {words(result.model or '')}",
        "Detector": result.detection.state,
        "T∞": result.t_inf and with_uncertainty(result.t_inf),
        "Half-time": result.half_time_s and duration(result.half_time_s),
        "Biot number": None if result.biot is None else f"{result.biot:.3f}",
        **{name.replace("_", " ").capitalize(): _effect(name, each) for name, each in result.effects.items()},
        "Window": window and f"{duration(window[0])} to {duration(window[1])}",
        "Check": check
        and f"mismatch {check.mismatch:.2%}, residuals {check.rms:.2%}, noise {check.noise:.2%} of the rise",
    }
    return [(label, text) for label, text in rows.items() if isinstance(text, str)]
