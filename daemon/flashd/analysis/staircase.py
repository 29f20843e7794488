"""Undoing a digitiser whose steps are larger than the noise.

Such a record rests on a level wherever the curve is flat, up to half a step from the truth, and averaging does not
help. What it does tell exactly is when the curve crosses from one level to the next.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from flashd.analysis.fit import Fit, fit
from flashd.analysis.series import Series
from flashd.shot import Array

_BLURS = (1 / 20, 1 / 14, 1 / 10, 1 / 7, 1 / 5, 1 / 3.5, 1 / 2.5)  # noise, in steps
_ROUNDS = 10
# Points far from any crossing say little, but keep enough of a say to hold the curve on their level.
_LEAST_SLOPE = 0.12


def _digitised(series: Series, true: Array, blur: float) -> tuple[Array, Array, Array]:
    """The digitiser's mean output for a true signal, its slope, and its variance in squared steps."""
    position = (true - series.level) / series.step
    beyond = (position - np.round(position) + np.array([[0.5], [-0.5]])) / blur
    down, up = ndtr(-beyond[0]), ndtr(beyond[1])
    slope = np.exp(-(beyond**2) / 2).sum(axis=0) / (blur * math.sqrt(2 * math.pi))
    return series.level + series.step * (np.round(position) + up - down), slope, up + down - (up - down) ** 2


def without_steps(current: Fit) -> Series:
    """The series less the rounding error of the curve that, once digitised, matches it best."""
    problem, series = current.problem, current.problem.series
    # The rounding error of a slow curve is a sawtooth, which the first fit may have taken for hum.
    terms = zip(current.model.terms, current.amounts, strict=True)
    kept = tuple(term for term, amounts in terms if term.kind != "hum" or math.hypot(*amounts) > series.step / 2)
    current = fit(problem, replace(current.model, terms=kept), current)
    for remaining in range(_ROUNDS, -1, -1):
        true = current.amplitude * current.curve + current.background
        outputs = [_digitised(series, true, blur) for blur in _BLURS]
        misses = [(series.weights * problem.used) @ (series.signal - mean) ** 2 for mean, _, _ in outputs]
        mean, slope, variance = outputs[int(np.argmin(misses))]
        if remaining:
            slope = np.maximum(slope, _LEAST_SLOPE)
            weights = series.weights * slope**2 / (variance + 0.05)
            # With a step this large no residual counts as an outlier: spikes are masked already.
            linear = replace(
                series, signal=true + (series.signal - mean) / slope, weights=weights, step=30 * series.step
            )
            current = fit(replace(problem, series=linear), current.model, tolerance=1e-3)
    return replace(series, signal=series.signal - (mean - true))
