"""A result's inputs, and the changes to them, as people write them."""

from collections.abc import Collection
from typing import Any

import numpy as np

from flashd.core.labels import LABEL
from flashd.core.result import InputChange, Result
from flashd.core.units import ZERO_CELSIUS, parse_pulse

# By the ending of an input's name: the factor from SI, and the unit. An ending comes before any that it ends in.
_UNITS = {
    "_m2_s": (1e6, "mm²/s"),
    "_m2k_w": (1e6, "mm²K/W"),
    "_kg_m3": (1.0, "kg/m³"),
    "_j_kg_k": (1.0, "J/kg/K"),
    "_m": (1e3, "mm"),
    "_hz": (1.0, "Hz"),
}
_IN_PER_CENT = ("expansion", "rear_absorption")
_PULSES = ("pulse", "nominal_pulse")
_MOST_LISTED = 2  # values of one input
_FIGURES = 5  # a thickness to a tenth of a micrometre


def number(value: float, figures: int = _FIGURES) -> str:
    """The value as text, to at most so many significant figures, and never with an exponent."""
    return np.format_float_positional(value, figures, unique=False, fractional=False, trim="-")


def duration(seconds: float, figures: int = 4) -> str:
    if abs(seconds) < 1:
        return f"{number(seconds * 1e3, figures)} ms"
    return f"{number(seconds, figures)} s"


def _pulse(written: str) -> str:
    pulse = parse_pulse(written)
    if pulse is None:
        return written
    phrases: list[str] = [pulse.kind]
    if pulse.kind in ("rectangular", "triangular"):
        phrases.append(duration(pulse.duration))
    if pulse.kind in ("triangular", "exponential"):
        phrases.append(f"peak at {duration(pulse.peak)}")
    return ", ".join(phrases)


def input_row(name: str, value: object) -> tuple[str, str]:
    """The label and the value of an input, whose name ends in its SI unit."""
    if name.startswith(LABEL):
        return name, str(value)
    if name in _PULSES:
        text = _pulse(str(value))
    elif name == "direction":
        text = str(value).replace("_", "-")
    elif not isinstance(value, float | int):
        text = str(value)
    elif name.endswith(_IN_PER_CENT):
        text = f"{number(100 * value, 3)} %"
    elif name == "temperature_k":
        name = "temperature"
        text = f"{number(round(value - ZERO_CELSIUS, 2), 6)} °C"
    elif ending := next((each for each in _UNITS if name.endswith(each)), None):
        scale, unit = _UNITS[ending]
        name = name.removesuffix(ending)
        text = f"{number(value * scale)} {unit}"
    elif name.endswith("_s"):
        name = name.removesuffix("_s")
        text = duration(value)
    else:
        text = number(value)
    return name.replace("_", " "), text


def _in_order(name: str, value: Any) -> Any:
    pulse = parse_pulse(value) if name in _PULSES else None
    if pulse:
        return pulse.kind, pulse.duration, pulse.peak
    return (value,)


def values_row(name: str, values: Collection[Any]) -> tuple[str, str]:
    """The label of an input, and the values that it has in some shots. Many sizes of one kind are given as a range."""
    ordered = sorted(values, key=lambda value: _in_order(name, value))
    label = input_row(name, ordered[0])[0]
    texts = list(dict.fromkeys(input_row(name, each)[1] for each in ordered))
    kinds = {text.partition(", ")[0] for text in texts}
    if len(texts) > _MOST_LISTED and name in _PULSES and len(kinds) == 1:
        return label, f"{texts[0]} to {texts[-1].partition(', ')[2]}"
    if len(texts) > _MOST_LISTED and not isinstance(ordered[0], str):
        return label, f"{texts[0]} to {texts[-1]}"
    return label, "; ".join(texts)


def change_text(change: InputChange) -> str:
    """A change in words, as in "thickness from 2 mm to 3 mm"."""
    name = change.name
    before = change.before
    after = change.after
    label = input_row(name, after if before is None else before)[0]
    was = "not stated" if before is None else input_row(name, before)[1]
    now = "not stated" if after is None else input_row(name, after)[1]
    return f"{label} from {was} to {now}"


def why_revised(result: Result) -> str:
    """A sentence that says which inputs a revision changed, and why it was made."""
    changes = ", ".join(map(change_text, result.changed_inputs))
    if changes:
        return f"Changed {changes}, because {result.revision_cause}"
    return f"Same inputs. Revised because {result.revision_cause}"
