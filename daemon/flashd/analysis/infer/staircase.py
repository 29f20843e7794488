"""Undoing a digitiser whose steps are larger than the noise.

Such a record rests on a level wherever the curve is flat, up to half a step from the truth, and averaging does not
help. What it does tell exactly is when the curve crosses from one level to the next.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from flashd.analysis.infer.autoregression import Noise
from flashd.analysis.infer.backgrounds import BEND, DRIFT, HUMS, MISFITS
from flashd.analysis.infer.fit import glance, settle
from flashd.analysis.infer.problem import Problem
from flashd.analysis.infer.terms import Model, Property, Term, at_start, names, without
from flashd.analysis.prepare.series import Series
from flashd.shot import Array, Mask

_BLURS = (1 / 20, 1 / 14, 1 / 10, 1 / 7, 1 / 5, 1 / 3.5, 1 / 2.5)  # the noise, in steps
_ROUNDS = 10
# Points far from any crossing say little, but keep enough of a say to hold the curve on their level.
_LEAST_SLOPE, _LEAST_VARIANCE = 0.12, 0.05
# In squared steps. A sample at a crossing has a variance of a quarter, so this is a gain of four standard errors.
_REAL_GAIN = 4.0**2 / 4


def _digitised(series: Series, true: Array, blur: float) -> Array:
    """The digitiser's mean output for a true signal, its slope, and its variance in squared steps."""
    position = (true - series.level) / series.step
    beyond = (position - np.round(position) + np.array([[0.5], [-0.5]])) / blur
    down, up = ndtr(-beyond[0]), ndtr(beyond[1])
    slope = np.exp(-(beyond**2) / 2).sum(axis=0) / (blur * math.sqrt(2 * math.pi))
    return np.array(
        [series.level + series.step * (np.round(position) + up - down), slope, up + down - (up - down) ** 2]
    )


def _undone(problem: Problem, model: Model, used: Mask) -> tuple[float, Array]:
    """How far the best curve, once digitised, misses the series; and that curve's rounding error.

    This is iteratively reweighted least squares, with the digitiser as the link function.
    """
    series, cells = problem.series, problem.cells
    model = settle(glance(problem, model, Noise.white(cells.weights, series.step))).model
    for remaining in range(_ROUNDS, -1, -1):
        true = problem.at_points(model)
        outputs = [_digitised(series, true, blur) for blur in _BLURS]
        misses = [(series.weights * used) @ (series.signal - mean) ** 2 for mean, _, _ in outputs]
        mean, slope, variance = outputs[int(np.argmin(misses))]
        if remaining:
            slope = np.maximum(cells.mean(slope), _LEAST_SLOPE)
            noise = Noise.white(cells.weights * slope**2 / (cells.mean(variance) + _LEAST_VARIANCE), series.step)
            linear = cells.mean(true) + cells.mean((series.signal - mean) * used) / slope
            model = glance(replace(problem, signal=linear), model, noise).model
    return float(np.min(misses)) / series.step**2, mean - true


def rounding_error(problem: Problem, model: Model, drift: Term, used: Mask) -> Array:
    """`model` was fitted with the rounding error, a sawtooth that can fake hum, an effect or a drift."""
    step = problem.series.step
    faint = [term.name for term, values in model.items() if term.name in HUMS and math.hypot(*values[:2]) < step / 2]
    effects = [term.name for term in model if isinstance(term, Property) and term.is_optional]
    model = without(model, *faint, *MISFITS)
    rivals = [without(model, DRIFT, BEND, *effects)]
    # With no baseline, a drift that is merely tried can trade against the loss to match any few crossings.
    if problem.has_baseline or DRIFT in names(model):
        rivals.append(without(model if DRIFT in names(model) else model | at_start(drift), *effects))
    if effects:
        rivals += [each | {term: model[term] for term in model if term.name in effects} for each in rivals]
    undone = [_undone(problem, each, used) for each in rivals]
    costs = [miss + _REAL_GAIN * len(each) for (miss, _), each in zip(undone, rivals, strict=True)]
    return undone[int(np.argmin(costs))][1]
