"""The temperatures at which curves are given: those that were asked for, or even steps."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flashd.core.display import celsius
from flashd.core.units import TEMPERATURE, ZERO_CELSIUS, parse_quantity
from flashd.series.curve import HELD_TO, CurveRow, Fitted, PropertyCurve

_ROUND_STEPS = (1, 2, 5, 10, 20, 25, 50, 100, 200)  # K
_USUAL_ROWS = 50  # straight lines between so many rows follow a solid's curve to about 0.1 %
_DRAWN_ROWS = 120
_MOST_ROWS = 5000
Temperatures = str | float | Iterable[str | float] | None


class NoCurve(ValueError):
    """The message says what the curve needs, or how far it reaches."""


def _is_bare(given: str | float) -> bool:
    return bool(re.fullmatch(r"[\d.]+", str(given).strip()))


def _listed(given: Temperatures) -> tuple[float, ...]:
    """In K. Numbers are kelvin only if none has a unit, so that `100,200C` is not misread."""
    if given is None or given == "":
        return ()
    items = re.split("[,;]", given) if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    texts = [text for each in items if (text := str(each).strip())]
    unit = " K" if all(map(_is_bare, texts)) else ""
    return tuple(sorted({parse_quantity(text + unit, TEMPERATURE) for text in texts}))


def _difference(given: str | float | None) -> float | None:
    if given is None or given == "":
        return None
    found = re.fullmatch(r"(\d{1,5}(?:[.,]\d+)?)\s*(?:K|[°º]?\s*C|degC)?", str(given).strip(), re.IGNORECASE)
    if not found or not (step := float(found[1].replace(",", "."))):
        raise ValueError(f"{str(given)[:40]!r} is not a step like 50K")
    return step


@dataclass(frozen=True)
class Wanted:
    """Which rows of which curves are wanted. Temperatures are in K."""

    at: Sequence[float] = ()
    step: float | None = None
    leg: str | None = None

    @classmethod
    def parse(cls, at: Temperatures = None, step: str | float | None = None, leg: str | None = None) -> "Wanted":
        wanted = cls(_listed(at), _difference(step), leg.lower() if leg else None)
        if wanted.at and wanted.step:
            raise ValueError("give either the temperatures or a step, not both")
        if len(wanted.at) > _MOST_ROWS:
            raise ValueError(f"there are more temperatures than the limit of {_MOST_ROWS:,}")
        if wanted.leg not in (None, "heating", "cooling"):
            raise ValueError(f"leg: {str(leg)[:40]!r} is not heating or cooling")
        return wanted


def in_steps(curve: PropertyCurve, step: float | None = None, most_rows: int = _USUAL_ROWS) -> list[float]:
    """The multiples of the step in °C, the two ends, and each cusp or step with the set points around it. In K."""
    coolest, hottest = round(curve.temperatures[0] - ZERO_CELSIUS), round(curve.temperatures[-1] - ZERO_CELSIUS)
    step = step or next((each for each in _ROUND_STEPS if hottest - coolest <= most_rows * each), _ROUND_STEPS[-1])
    if hottest - coolest > _MOST_ROWS * step:
        raise NoCurve(f"a step of {step:g} K gives more rows than the limit of {_MOST_ROWS:,}")
    rows = [count * step for count in range(math.ceil(coolest / step), math.floor(hottest / step) + 1)]
    rows += [end for end in (coolest, hottest) if not any(abs(end - each) <= HELD_TO for each in rows)]
    for transition in curve.transitions:
        rows += [round(each - ZERO_CELSIUS, 1) for each in (transition.kelvin, *curve.around(transition))]
    return sorted({round(each + ZERO_CELSIUS, 6) for each in rows})


def for_drawing(curve: PropertyCurve) -> list[CurveRow]:
    """Rows that lie close enough to look smooth, and that meet the tip of any cusp."""
    even = np.linspace(curve.temperatures[0], curve.temperatures[-1], _DRAWN_ROWS).tolist()
    return curve.rows(sorted({*even, *curve.temperatures, *(each.kelvin for each in curve.transitions)}))


def _check_reach(curves: Sequence[PropertyCurve], temperature: float) -> None:
    """A temperature is refused unless each sample has a curve there. One of its legs or runs may stop short."""
    for sample in dict.fromkeys(each.sample for each in curves):
        own = [each for each in curves if each.sample == sample]
        if not any(each.reaches(temperature) for each in own):
            spans = dict.fromkeys(
                f"{celsius(each.temperatures[0])} to {celsius(each.temperatures[-1])}" for each in own
            )
            raise NoCurve(
                f"{sample}: {temperature - ZERO_CELSIUS:g} °C lies outside what was measured, {' and '.join(spans)}. "
                "flashd does not extrapolate"
            )


def tables(fitted: Fitted, wanted: Wanted) -> list[tuple[PropertyCurve, list[CurveRow]]]:
    """Each wanted curve with its rows. Raises NoCurve if there is none, or if a temperature is out of reach."""
    curves = [each for each in fitted.curves if wanted.leg is None or each.leg in (None, wanted.leg)]
    if not curves:
        raise NoCurve(". ".join(fitted.refusals) or "no shots match")
    for temperature in wanted.at:
        _check_reach(curves, temperature)
    found = [(each, each.rows(wanted.at or in_steps(each, wanted.step))) for each in curves]
    return [(curve, rows) for curve, rows in found if rows]
