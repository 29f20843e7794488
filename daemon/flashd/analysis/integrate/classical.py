"""The half-time and the classical estimates that labs compare with. All are α = K·L²/t, t from the pulse's centroid."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from flashd.shot import Array

_PARKER = 0.138785
_CLARK_TAYLOR = (-0.3461467, 0.361578, -0.06520543)
_COWAN = {
    5: (-0.1037162, 1.239040, -3.974433, 6.888738, -6.804883, 3.856663, -1.167799, 0.1465332),
    10: (0.054825246, 0.16697761, -0.28603437, 0.28356337, -0.13403286, 0.024077586),
}
_NEAR_CROSSING, _NEAR_PEAK, _NEAR_TAIL = 0.15, 0.25, 0.1  # of its time, either way: what a landmark is averaged over


class Landmarks(NamedTuple):
    """Times (s) to a quarter, half and three quarters of the peak, and ΔT(n·t½)/ΔT(t½) where the record has it."""

    quarter: float
    half: float
    three_quarters: float
    cooling: dict[int, float]


def landmarks(time: Array, rise: Array, guide: Array, weights: Array, half_time: float) -> Landmarks | None:
    """Read the record at each landmark by a local mean of its departure from the smooth curve `guide`.

    That averages the noise without flattening the curve. `time` counts from the pulse's centroid, and
    `half_time` need only be rough.
    """
    # Light that reaches the rear face at once makes a spike before the rise, which is no part of it.
    top = int((guide * (time >= min(half_time, time[-1]))).argmax())
    if top < 2 or guide[top] <= 0:
        return None
    climb, departure = np.minimum.accumulate(guide[top::-1])[::-1], weights * (rise - guide)

    def excess(at: float, width: float) -> float:
        near = slice(*np.searchsorted(time, [at * (1 - width), at * (1 + width)]))
        return float(departure[near].sum() / (weights[near].sum() or 1.0))

    def crossing(level: float) -> float:
        first = float(np.interp(level, climb, time[: top + 1]))
        return float(np.interp(level - excess(first, _NEAR_CROSSING), climb, time[: top + 1]))

    peak = guide[top] + excess(time[top], _NEAR_PEAK)
    quarter, half, three_quarters = (crossing(peak * fraction) for fraction in (0.25, 0.5, 0.75))
    if not 0 < quarter <= half:
        return None
    cooling = {
        n: float(np.interp(n * half, time, guide) + excess(n * half, _NEAR_TAIL)) / (peak / 2)
        for n in _COWAN
        if n * half <= time[-1]
    }
    return Landmarks(quarter, half, three_quarters, cooling)


def classical_estimates(marks: Landmarks | None, thickness: float | None) -> dict[str, float | None]:
    """They hold for a single layer only: pass no thickness for a stack."""
    factors: dict[str, float] = {}
    if marks is not None:
        factors = {f"cowan_{n}": float(polyval(ratio, _COWAN[n])) for n, ratio in marks.cooling.items()}
        factors["parker"] = _PARKER
        factors["clark_taylor"] = float(polyval(marks.three_quarters / marks.quarter, _CLARK_TAYLOR))
        factors["cowan"] = factors.get("cowan_10", factors.get("cowan_5", 0.0))
    return {
        name: factors[name] * thickness**2 / marks.half if marks and thickness and factors.get(name, 0) > 0 else None
        for name in ("parker", "clark_taylor", "cowan", "cowan_5", "cowan_10")
    }
