"""The half-time and the classical estimates that labs compare with. All are α = K·L²/t, t from the pulse's centroid."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from flashd.shot import Array

_PARKER = 0.138785  # α·t½/L² of an insulated slab
_CLARK_TAYLOR = (-0.3461467, 0.361578, -0.06520543)  # K as a polynomial in t(75 %)/t(25 %)
_COWAN = {
    5: (-0.1037162, 1.239040, -3.974433, 6.888738, -6.804883, 3.856663, -1.167799, 0.1465332),
    10: (0.054825246, 0.16697761, -0.28603437, 0.28356337, -0.13403286, 0.024077586),
}
_FRACTIONS = np.array([0.25, 0.5, 0.75])  # of the peak
_MULTIPLES = np.array(list(_COWAN))  # of the half-time
# Of its time, either way, what a landmark is averaged over: the peak, the three crossings and Cowan's two points.
_NEAR = np.array([0.25, 0.15, 0.15, 0.15, 0.1, 0.1])
_DIFFERENCE_STEP = 1e-4  # of the rise


class Classical(NamedTuple):
    """`rates` has K/t½ (1/s) by method. `influences` has for each its relative change with each point of the record."""

    half_time: float
    rates: dict[str, float]
    influences: Array


def _rates(times: Array, cooling: Array) -> dict[str, Array]:
    """K/t½ in 1/s by method, from the times to 25, 50 and 75 % of the peak and from ΔT(n·t½)/ΔT(t½).

    The last axis counts trials.
    """
    quarter, half, three_quarters = times
    factors = {"parker": _PARKER, "clark_taylor": polyval(three_quarters / quarter, _CLARK_TAYLOR)}
    for multiple, ratio in zip(_COWAN, cooling, strict=False):
        factors["cowan"] = factors[f"cowan_{multiple}"] = polyval(ratio, _COWAN[multiple])
    return {name: factor / half for name, factor in factors.items()}


def classical(time: Array, rise: Array, smooth: Array, weights: Array, half_time: float) -> Classical | None:
    """The half-time (s), and K/t½ after Parker, Clark and Taylor, and Cowan. None if the curve has no rise.

    Each landmark is read as the `smooth` curve plus the local mean of the record's departure from it. That averages the
    noise without flattening the curve. `time` counts from the pulse's centroid, and `half_time` need only be rough.
    """
    # Light that reaches the rear face at once makes a spike before the rise, which is no part of it.
    top = int((smooth * (time >= min(half_time, time[-1]))).argmax())
    if top < 2 or smooth[top] <= 0:
        return None
    rising = np.minimum.accumulate(smooth[top::-1])[::-1]
    crossings = np.interp(_FRACTIONS * smooth[top], rising, time[: top + 1])
    landmarks = np.concatenate([[time[top]], crossings, _MULTIPLES * crossings[1]])
    windows = weights * (np.abs(time - landmarks[:, None]) <= (_NEAR * landmarks)[:, None])
    windows /= np.maximum(windows.sum(axis=1, keepdims=True), 1.0)

    # The first trial is the record itself, and each of the others has one landmark a little higher.
    excess = (windows @ (rise - smooth))[:, None] + _DIFFERENCE_STEP * np.eye(len(windows), len(windows) + 1, 1)
    peak = smooth[top] + excess[0]
    times = np.interp(_FRACTIONS[:, None] * peak - excess[1:4], rising, time[: top + 1])
    if not 0 < times[0, 0] <= times[1, 0]:
        return None
    later = _MULTIPLES[:, None] * times[1]
    cooling = ((np.interp(later, time, smooth) + excess[4:]) / (peak / 2))[later[:, 0] <= time[-1]]
    rates = {name: trials for name, trials in _rates(times, cooling).items() if trials[0] > 0}
    slopes = np.array([(trials[1:] / trials[0] - 1) / _DIFFERENCE_STEP for trials in rates.values()])
    return Classical(float(times[1, 0]), {name: float(trials[0]) for name, trials in rates.items()}, slopes @ windows)
