"""The rear-surface integral of a record: Carr and Wood's on a plateau, and its form for a sample that cools.

Both take the baseline and the effects from the fit. The unknown, the height and the loss come from integrals alone.
"""

import math
from typing import NamedTuple

import numpy as np

from flashd.analysis.infer.fit import BASELINE_GROUPS, Fit
from flashd.analysis.infer.priors import LOSS
from flashd.analysis.integrate.errors import departure_from_fit
from flashd.analysis.no_fit import NoFit, solve
from flashd.physics.effects import EFFECTS
from flashd.physics.stack import Stack
from flashd.physics.transfer import loss_rate_per_biot
from flashd.shot import Array

# s·t½ in the weights exp(−s·t). A larger s leans on the foot of the rise, where the effects are.
_RATES = np.array([0.0, 0.1, 0.3])
_SETTLED, _MOST_UNSETTLED = 0.01, 0.1  # of the rise, still to come at the cut: at best, and at worst
_LATEST_CUT = 0.7  # of the record; the rest is needed for T∞
_FEWEST_CELLS = 4  # on either side of the cut
_MOST_STEPS, _LONGEST_STEP = 25, 0.5  # the second in the logarithm of the unknown
_DIFFERENCE_STEP = 1e-5  # for forward differences
_CONVERGED = 1e-3  # a relative step, after which what is left is of second order
_NO_COOLING = 1e-4  # the relative change in the integral, from cooling, that does not count
# In standard errors: cooling that is surely there, and a hint of it, which counts if it moves α by the third figure.
_SURE_COOLING, _HINT_OF_COOLING, _HARMFUL_CHANGE = 4.5, 1.5, 0.025


class Estimate(NamedTuple):
    """`stack` has the unknown at `value`. `height` is the insulated T∞, in the series' unit."""

    value: float
    stack: Stack
    relative_uncertainty: float
    height: float


def _spans(fit: Fit) -> Array:
    """The time (s) that each cell stands for in an integral. The model stands in for the blind ones, which get none."""
    cells = fit.problem.cells
    edges = np.concatenate([[0.0], (cells.time[1:] + cells.time[:-1]) / 2, cells.time[-1:]])
    return np.diff(edges.clip(0.0)) * ~fit.blind[cells.starts]


def _solve(fit: Fit, weights: Array, baseline: Array, stack: Stack) -> Estimate | None:
    """Newton's method for the T∞, the unknown and, with a third row of `weights`, the loss that give these integrals.

    Record and model are integrated alike, so what lies beyond the record's end comes from the model.
    """
    problem = fit.problem
    integrals = weights @ (problem.signal - problem.cells.mean(baseline))
    value = fit.value
    height = fit.end.height
    for _ in range(_MOST_STEPS):
        perturbed = [stack._replace(slabs=problem.unknown.filled(value * math.exp(_DIFFERENCE_STEP)))]
        if len(weights) == 3:
            perturbed.append(stack._replace(biot=stack.biot + _DIFFERENCE_STEP))
        curve, *others = problem.cell_forward.curves([stack, *perturbed])
        derivatives = [height * (each - curve) / _DIFFERENCE_STEP for each in others]
        slopes = weights @ np.array([curve, *derivatives]).T
        try:
            step = solve(slopes, integrals - height * weights @ curve)
        except NoFit:
            return None
        step /= max(1.0, abs(step[1]) / _LONGEST_STEP)
        height = height + step[0]
        value = value * math.exp(step[1])
        stack = stack._replace(slabs=problem.unknown.filled(value), biot=stack.biot + step[2:].sum())
        if not (height > 0 and math.isfinite(value)):
            return None
        if abs(step[1]) + abs(step[0] / height) < _CONVERGED:
            influence = solve(slopes, weights)[1]
            return Estimate(
                value, stack, math.hypot(fit.uncertainty, departure_from_fit(fit, influence)), float(height)
            )
    return None


def with_loss(fit: Fit) -> Estimate | None:
    """The unknown from ∫ T·exp(−st) dt = T∞·Q(s)·H(s) at three s. None if no sample gives those three integrals."""
    weights = np.exp(-np.outer(_RATES, fit.problem.reduced_time.clip(0.0))) * _spans(fit)
    return _solve(fit, weights, fit.baseline, fit.stack)


def on_plateau(fit: Fit) -> Estimate | None:
    """The unknown by Carr and Wood's integral. None if the sample shows an effect, or loses heat that matters."""
    problem = fit.problem
    posterior = fit.posterior
    row = posterior.row[LOSS]
    if fit.stack.is_masked or any(fit.has_effect(each.name) for each in EFFECTS):
        return None
    mean = posterior.means[0]
    covariance = posterior.covariances[0]
    change_from_cooling = (
        abs(mean[row]) * loss_rate_per_biot(fit.stack) * problem.series.time[-1] ** 2 / problem.half_time
    )
    cooling_in_errors = abs(mean[row]) / math.sqrt(covariance[row, row]) if change_from_cooling > _NO_COOLING else 0.0
    if cooling_in_errors > _SURE_COOLING:
        return None
    # The integral runs only to where the rise still to come is lost in the noise. The rest of the record gives T∞.
    insulated = Stack(fit.stack.slabs)
    time = problem.cells.time
    unsettled = np.abs(1 - problem.cell_forward.curve(insulated))
    noise = max(problem.series.noise, fit.end.noise.sizes[-1])
    cut = int(np.flatnonzero(unsettled > min(_SETTLED, noise / 2)).max(initial=0)) + 1
    cut = min(cut, int(np.searchsorted(time, _LATEST_CUT * time[-1])))
    if unsettled[cut] > _MOST_UNSETTLED or min((time[:cut] > 0).sum(), len(time) - cut) < _FEWEST_CELLS:
        return None
    before_cut = np.arange(len(time)) < cut
    # The baseline as it would have been fitted with no loss at all.
    baseline = fit.part(BASELINE_GROUPS, fit.amounts_at(mean - covariance[row] * mean[row] / covariance[row, row]))
    estimate = _solve(fit, np.array([before_cut, ~before_cut]) * _spans(fit), baseline, insulated)
    if estimate and cooling_in_errors > _HINT_OF_COOLING and abs(estimate.value / fit.value - 1) > _HARMFUL_CHANGE:
        return None
    return estimate
