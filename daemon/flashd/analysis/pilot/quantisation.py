"""Undoing a digitiser whose steps are larger than the noise.

Such a record rests on a level wherever the curve is flat, up to half a step from the truth, and averaging does not
help. What it does tell exactly is when the curve crosses from one level to the next.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.background import BLIND, DAZZLED, MISFIT, WANDER
from flashd.analysis.infer.engine import fit
from flashd.analysis.infer.fit import Fit, StartingValues
from flashd.analysis.infer.problem import FitProblem
from flashd.analysis.prepare.series import Series
from flashd.shot import Array, Mask

_BLURS = (1 / 20, 1 / 14, 1 / 10, 1 / 7, 1 / 5, 1 / 3.5, 1 / 2.5)  # the noise, in steps
_ROUNDS = 10  # each improves the fit or halves the step
# Points far from any crossing say little, but keep enough of a say to hold the curve on their level.
_LEAST_SLOPE, _LEAST_VARIANCE = 0.12, 0.05


def _digitised(series: Series, true: Array, blur: float) -> Array:
    """The digitiser's mean output for a true signal, its slope, and its variance in squared steps."""
    position = (true - series.level) / series.step
    beyond = (position - np.round(position) + np.array([[0.5], [-0.5]])) / blur
    down = ndtr(-beyond[0])
    up = ndtr(beyond[1])
    slope = np.exp(-(beyond**2) / 2).sum(axis=0) / (blur * math.sqrt(2 * math.pi))
    return np.array(
        [series.level + series.step * (np.round(position) + up - down), slope, up + down - (up - down) ** 2]
    )


class _Comparison(NamedTuple):
    """A fit's `true` signal, what the digitiser would make of it, and the sum of squares by which that misses."""

    fit: Fit
    true: Array
    mean: Array
    slope: Array
    variance: Array
    miss: float


def _through_digitiser(found: Fit, used: Mask) -> _Comparison:
    """The fit as the digitiser would record it, with the noise level that suits the record best."""
    series = found.problem.series
    true = found.curve + found.baseline
    comparisons = []
    for blur in _BLURS:
        mean, slope, variance = _digitised(series, true, blur)
        miss = float((series.weights * used) @ (series.signal - mean) ** 2)
        comparisons.append(_Comparison(found, true, mean, slope, variance, miss))
    return min(comparisons, key=lambda each: each.miss)


def rounding_error(problem: FitProblem, start: StartingValues, spikes: Mask) -> Array:
    """The digitiser's mean error at the series' points, in the series' unit.

    It is found by iteratively reweighted least squares, with the digitiser as the link function.
    """
    series, cells = problem.series, problem.cells
    # The rounding error is a sawtooth, which can pass for faint hum or for wander.
    problem = replace(problem, groups=tuple(each for each in problem.groups if each.name not in (WANDER, MISFIT)))
    noise = Noise.white(cells.weights, series.step * np.sqrt(cells.weights[-1]) / 2)
    found = fit(problem, start._replace(noise=noise), update_noise=False)
    used = ~(spikes | found.blind)
    best = _through_digitiser(found, used)
    damping = 1.0
    for _ in range(_ROUNDS):
        slope = np.maximum(cells.mean(best.slope), _LEAST_SLOPE)
        noise = Noise.white(cells.weights * slope**2 / (cells.mean(best.variance) + _LEAST_VARIANCE), series.step)
        linear = cells.mean(best.true + best.fit.part([DAZZLED, BLIND]))
        linear += damping * cells.mean((series.signal - best.mean) * used) / slope
        start = best.fit.end._replace(noise=noise)
        trial = _through_digitiser(fit(replace(problem, signal=linear), start, update_noise=False, most_rounds=1), used)
        # Where the curve is flat a whole step can overshoot onto the next level, and run away from there.
        if trial.miss < best.miss:
            best = trial
        else:
            damping /= 2
    return best.mean - best.true
