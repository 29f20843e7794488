"""Undoing a digitiser whose steps are larger than the noise.

Such a record rests on a level wherever the curve is flat, up to half a step from the truth, and averaging does not
help. What it does tell exactly is when the curve crosses from one level to the next.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from flashd.analysis.infer.candidates import BANK
from flashd.analysis.infer.fit import Fit, Model, fit
from flashd.analysis.prepare.series import Series
from flashd.shot import Array

_BLURS = (1 / 20, 1 / 14, 1 / 10, 1 / 7, 1 / 5, 1 / 3.5, 1 / 2.5)  # noise, in steps
_ROUNDS = 10
# Points far from any crossing say little, but keep enough of a say to hold the curve on their level.
_LEAST_SLOPE = 0.12
# In squared steps. A sample at a crossing has a variance of a quarter, and the blur is chosen from a bank as well.
_DRIFT_GAIN = BANK**2 / 4


def _digitised(series: Series, true: Array, blur: float) -> tuple[Array, Array, Array]:
    """The digitiser's mean output for a true signal, its slope, and its variance in squared steps."""
    position = (true - series.level) / series.step
    beyond = (position - np.round(position) + np.array([[0.5], [-0.5]])) / blur
    down, up = ndtr(-beyond[0]), ndtr(beyond[1])
    slope = np.exp(-(beyond**2) / 2).sum(axis=0) / (blur * math.sqrt(2 * math.pi))
    return series.level + series.step * (np.round(position) + up - down), slope, up + down - (up - down) ** 2


def _undone(current: Fit, model: Model) -> tuple[float, Series]:
    """How far the best curve, once digitised, misses the series; and the series less that curve's rounding error."""
    problem, series = current.problem, current.problem.series
    current = fit(problem, model, current)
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
    return float(np.min(misses)) / series.step**2, replace(series, signal=series.signal - (mean - true))


def without_steps(current: Fit) -> Series:
    """The first fit saw the rounding error too, a sawtooth that can pass for hum and can fake or hide a drift."""
    step = current.problem.series.step
    terms = zip(current.model.terms, current.amounts, strict=True)
    kept = tuple(term for term, amounts in terms if term.kind != "hum" or math.hypot(*amounts) > step / 2)
    model = replace(current.model, terms=kept)
    steady = replace(model, terms=tuple(term for term in kept if term.kind not in ("drift", "curved_drift")))
    miss, series = _undone(current, steady)
    # With no baseline, a drift that is merely tried can trade against the loss to match any few crossings.
    if not (model.drifts or current.problem.has_baseline):
        return series
    miss_with_drift, drifting = _undone(current, model.with_drift())
    return drifting if miss - miss_with_drift > _DRIFT_GAIN else series
